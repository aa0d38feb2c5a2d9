// A newcomer's first jobs, built in the editor with no more than the forms ask for.
import { BSON, Decimal128, Double, ObjectId } from 'mongodb';
import { Workflow } from '../../../scripts/harness/n8n/workflow';
import { screenshot, useBrowser } from '../../support/browser';
import { type MongoDeployment, startMongo, waitFor } from '../../support/mongo';
import { useN8n } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

const EXACT = { promoteValues: false };

let editor: Editor;
// Shows where a failing test stood.
afterEach(() => screenshot(editor.page, `end-${Date.now()}`));

const n8n = useN8n();
const browser = useBrowser();
// The shared server's oplog may have turned over within the last hour.
let server: MongoDeployment;
const shop = () => server.client.db('shop');
const collection = (name: string) => shop().collection<any>(name);
const order = (fields = {}) => ({
	_id: new ObjectId(),
	status: 'new',
	placed: new Date(),
	total: Decimal128.fromString('19.90'),
	lines: [{ product: new ObjectId(), weight: new Double(2) }],
	...fields,
});

beforeAll(async () => {
	server = await startMongo();
	await n8n.createCredential(server.uri, { name: 'Shop' });
});
afterAll(() => server?.stop());
beforeEach(async () => {
	await shop().dropDatabase();
	await collection('orders').insertMany([order(), order()]);
	editor = await Editor.open(await browser.newPage(), n8n.session);
});

async function watchOrders(event: string) {
	await editor.addTrigger(event);
	await editor.pick('database', 'shop');
	await editor.pick('collection', 'orders');
}

async function addWrite(action: string, target: string) {
	await editor.searchNext('mongo');
	await editor.addNode('MongoDB Write', action);
	await editor.pick('database', 'shop');
	await editor.typeName('collection', target);
}

/** Takes a picture of the open node, and publishes once the editor has saved that text. */
async function publish(picture: string, lastChange: string) {
	await screenshot(editor.page, picture);
	await editor.closeNode();
	await editor.page.waitForURL((url) => !url.search.includes('new'));
	const workflow = new Workflow(n8n, editor.workflowId, []);
	n8n.workflows.push(workflow);
	await waitFor('the editor to save', async () =>
		JSON.stringify((await workflow.load()).nodes).includes(lastChange),
	);
	await editor.publish(!(await workflow.load()).activeVersionId);
	expect((await workflow.publication()).status).toBe('published');
	return workflow;
}

/** Canonical Extended JSON tells each type, and the order of the fields. */
async function becomesEqual(name: string, model: string) {
	const read = async (of: string) => {
		const documents = await collection(of).find({}, EXACT).sort('_id').toArray();
		return BSON.EJSON.stringify(documents, undefined, 1, { relaxed: false });
	};
	const expected = await read(model);
	await waitFor('equal data', async () => (await read(name)) === expected).catch(() => {});
	expect(await read(name)).toBe(expected);
}

test('keep a copy, get past one bad event, and replay the last hour', async () => {
	await watchOrders('On any change');
	await editor.choose('startupMode', 'Existing Documents');
	await screenshot(editor.page, 'copy-trigger');
	await editor.closeNode();
	await addWrite('Insert or replace documents', 'copy');
	const workflow = await publish('copy-write', '"copy"');
	await becomesEqual('copy', 'orders');
	await collection('orders').updateOne({}, { $set: { status: 'paid', paid: new Date() } });
	await collection('orders').deleteOne({ status: 'new' });
	await collection('orders').insertOne(order());
	await becomesEqual('copy', 'orders');

	await shop().command({ collMod: 'copy', validator: { status: { $ne: 'odd' } } });
	const [bad, later] = [order({ status: 'odd' }), order()];
	await collection('orders').insertMany([bad, later]);
	const failed = await waitFor('a failure', async () =>
		(await workflow.executions()).find(({ status }) => status === 'error'),
	);
	await editor.page.goto(`${workflow.editorUrl}/executions/${failed.id}`);
	await editor.openNode('MongoDB Write');
	await editor.shows('output-panel', `${bad._id}`);
	await editor.shows('output-panel', "'Set Failing Events Aside'");
	await screenshot(editor.page, 'bad-event');
	await editor.page.goto(workflow.editorUrl);
	await editor.openNode('MongoDB Change Stream Trigger');
	await editor.addOption('On Failure');
	await editor.choose('onFailure', 'Set Failing Events Aside');
	await publish('bad-event-trigger', 'deadLetter');
	const letters = collection('_mongodb_streams_dead_letters');
	await waitFor('the dead letter', () => letters.findOne(), { timeoutMs: 60_000 });
	await collection('orders')
		.aggregate([{ $match: { _id: { $ne: bad._id } } }, { $out: 'expected' }])
		.toArray();
	await becomesEqual('copy', 'expected');
	expect(await letters.find().toArray()).toMatchObject([
		{ event: expect.stringContaining(`${bad._id}`) },
	]);

	await collection('copy').drop();
	await editor.openNode('MongoDB Change Stream Trigger');
	await editor.choose('startupMode', 'A Point in Time');
	const timeZone = await editor.page.getByText(/^[A-Z]\w+\/[A-Z]\w+$|^UTC$/).innerText();
	const anHourAgo = new Date(Date.now() - 3_600_000).toLocaleString('sv', { timeZone });
	await editor.field('startAtOperationTime').locator('input').fill(anHourAgo);
	await editor.page.keyboard.press('Enter');
	await publish('replay-trigger', anHourAgo.replace(' ', 'T'));
	await becomesEqual('copy', 'orders');
}, 300_000);

test('act once when an order becomes paid', async () => {
	await watchOrders('On any change');
	await editor.page.getByText('Add condition').click();
	await editor.pick('field', 'status');
	await editor.choose('operator', 'Changes To');
	await editor.field('value').locator('input').fill('paid');
	await screenshot(editor.page, 'paid-trigger');
	await editor.closeNode();
	await addWrite('Insert documents', 'log');
	await publish('paid-write', '"log"');

	const orders = collection('orders');
	const [first, second] = await orders.find().toArray();
	const pay = async ({ _id }: any) => {
		await orders.updateOne({ _id }, { $set: { status: 'paid' } });
		await collection('expected').insertOne(await orders.findOne({ _id }, EXACT));
		await waitFor('the action', () => collection('log').findOne({ 'documentKey._id': _id }));
	};
	await pay(first);
	await orders.updateOne({ _id: first._id }, { $set: { status: 'paid', note: 'ring twice' } });
	await orders.deleteOne({ _id: first._id });
	await orders.insertOne(order());
	await pay(second);
	expect(await collection('log').countDocuments()).toBe(2);
	await collection('log')
		.aggregate([{ $replaceWith: '$fullDocument' }, { $out: 'logged' }])
		.toArray();
	await becomesEqual('logged', 'expected');
}, 180_000);

test('mark the inserted order as processed', async () => {
	const { page } = editor;
	await watchOrders('On document inserted');
	await editor.switchOn('publishFullDocumentOnly');
	await editor.executeStep();
	await editor.shows('output-panel', '19.90');
	await editor.closeNode();
	await editor.searchNext('Edit Fields');
	await editor.part('node-creator-item-name').getByText('Edit Fields (Set)').click();
	await editor.part('assignment-collection-drop-area').click();
	await editor.part('assignment-name').locator('input').fill('processed');
	await editor.part('assignment-value').locator('input').fill('yes');
	await editor.closeNode();
	await addWrite('Insert or update documents', 'orders');

	// Edit Fields drops the _id unless it is told otherwise, and Write says so.
	await editor.executeStep();
	await editor.shows('output-panel', "'Include Other Input Fields'");
	await screenshot(page, 'processed-refusal');
	await editor.closeNode();
	await editor.openNode('Edit Fields');
	await editor.switchOn('includeOtherFields');
	const workflow = await publish('processed-fields', '"includeOtherFields":true');

	await collection('orders')
		.aggregate([{ $out: 'expected' }])
		.toArray();
	const inserted = order();
	await collection('expected').insertOne({ ...inserted, processed: 'yes' });
	await collection('orders').insertOne(inserted);
	await becomesEqual('orders', 'expected');
	expect(await collection('orders').countDocuments()).toBe(3);
	expect((await workflow.executions()).filter(({ mode }) => mode === 'trigger')).toHaveLength(1);
}, 180_000);
