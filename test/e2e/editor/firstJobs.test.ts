// The recipes of docs/recipes.md, built in the editor as the page words them.
import { BSON, Decimal128, Double, ObjectId } from 'mongodb';
import { Workflow } from '../../../scripts/harness/n8n/workflow';
import { screenshot, useBrowser } from '../../support/browser';
import { example } from '../../support/examples';
import { type MongoDeployment, startMongo, waitFor } from '../../support/mongo';
import { chain, type CredentialReference, node, useN8n } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

const EXACT = { promoteValues: false };
/** The browser's. n8n's default is another. */
const TIME_ZONE = 'Europe/Berlin';

let editor: Editor;
// Shows where a failing test stood.
afterEach(() => screenshot(editor.page, `end-${Date.now()}`));

const n8n = useN8n();
const browser = useBrowser();
// The shared server's oplog may have turned over within the last hour.
let server: MongoDeployment;
let credential: CredentialReference;
const shop = () => server.client.db('shop');
const collection = (name: string) => shop().collection<any>(name);
const mirror = () => server.client.db('shop_mirror');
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
	credential = await n8n.createCredential(server.uri, { name: 'Shop' });
});
afterAll(() => server?.stop());
beforeEach(async () => {
	await shop().dropDatabase();
	await collection('orders').insertMany([order(), order()]);
});

async function openEditor(workflow?: Workflow) {
	const page = await browser.newPage({ timezoneId: TIME_ZONE });
	editor = await Editor.open(page, n8n.session, workflow?.editorUrl);
}

async function watchOrders(event: string) {
	await openEditor();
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
async function becomesEqual(name: string, model: string, db = shop()) {
	const read = async (of: string, from = db) => {
		const documents = await from.collection(of).find({}, EXACT).sort('_id').toArray();
		return BSON.EJSON.stringify(documents, undefined, 1, { relaxed: false });
	};
	const expected = await read(model, shop());
	await waitFor('equal data', async () => (await read(name)) === expected).catch(() => {});
	expect(await read(name)).toBe(expected);
}

test('keep a mirror, get past one bad event, and replay the last hour', async () => {
	await watchOrders('On any change');
	await editor.choose('startupMode', 'Existing Documents');
	await screenshot(editor.page, 'copy-trigger');
	await editor.closeNode();
	await editor.searchNext('mongo');
	await editor.addNode('MongoDB Write', 'Apply change events');
	await editor.typeName('database', 'shop_mirror');
	const workflow = await publish('copy-write', '"shop_mirror"');
	await becomesEqual('orders', 'orders', mirror());
	await collection('orders').updateOne({}, { $set: { status: 'paid', paid: new Date() } });
	await collection('orders').deleteOne({ status: 'new' });
	await collection('orders').insertOne(order());
	await becomesEqual('orders', 'orders', mirror());

	await mirror().command({ collMod: 'orders', validator: { status: { $ne: 'odd' } } });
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
	await becomesEqual('orders', 'expected', mirror());
	expect(await letters.find().toArray()).toMatchObject([
		{ event: expect.stringContaining(`${bad._id}`) },
	]);

	await mirror().collection('orders').drop();
	await editor.openNode('MongoDB Change Stream Trigger');
	await editor.choose('startupMode', 'A Point in Time');
	const zoneWarning = editor.page.getByText("time zone, which differs from your computer's");
	await zoneWarning.waitFor();
	await screenshot(editor.page, 'replay-zone');
	await editor.closeNode();
	await editor.setTimeZone(TIME_ZONE);
	await editor.openNode('MongoDB Change Stream Trigger');
	const anHourAgo = new Date(Date.now() - 3_600_000).toLocaleString('sv', { timeZone: TIME_ZONE });
	await editor.field('startAtOperationTime').locator('input').fill(anHourAgo);
	await editor.page.keyboard.press('Enter');
	expect(await zoneWarning.count()).toBe(0);
	await publish('replay-trigger', anHourAgo.replace(' ', 'T'));
	await becomesEqual('orders', 'orders', mirror());
}, 300_000);

test('act once when an order becomes paid', async () => {
	await watchOrders('On any change');
	await editor.page.getByText('Add condition').click();
	await editor.pick('field', 'status');
	await editor.choose('operator', 'Changes To');
	await editor.fill('value', 'paid');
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
	await watchOrders('On document inserted');
	await editor.toggle('publishFullDocumentOnly');
	await editor.executeStep();
	await editor.shows('output-panel', '19.90');
	await editor.closeNode();
	await editor.searchNext('Edit Fields');
	await editor.part('node-creator-item-name').getByText('Edit Fields (Set)').click();
	await editor.part('assignment-collection-drop-area').click();
	await editor.type(editor.part('assignment-name').locator('input'), 'processed');
	await editor.type(editor.part('assignment-value').locator('input'), 'yes');
	await editor.closeNode();
	await addWrite('Insert or update documents', 'orders');

	// Edit Fields drops the _id unless it is told otherwise, and Write says so.
	await editor.executeStep();
	await editor.shows('output-panel', "'Include Other Input Fields'");
	await screenshot(editor.page, 'processed-refusal');
	await editor.addOption('Insert If Not Found');
	await editor.toggle('upsertDocument');
	await editor.closeNode();
	await editor.openNode('Edit Fields');
	await editor.toggle('includeOtherFields');
	await editor.choose('include', 'Selected');
	await editor.fill('includeFields', '_id');
	const workflow = await publish('processed-fields', '"includeFields":"_id"');
	expect((await workflow.load()).nodes[2].parameters.options).toEqual({ upsertDocument: false });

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

test('keep live figures for a dashboard', async () => {
	const createdAt = new Date('2025-03-01T12:00Z');
	await collection('orders').updateMany({}, { $set: { country: 'DE', createdAt } });
	// The first step is the mirror's too, whose test makes it in the editor.
	const { nodes } = example('live-rollup', credential, { shop: shop() });
	await openEditor(await n8n.createWorkflow(chain(nodes[0])));
	await addWrite('Roll up items into groups', 'daily_sales');
	await editor.fill('dimensions', 'country');
	await editor.choose('timeDimension', 'Day');
	await editor.fill('timeField', 'createdAt');
	await editor.page.getByText('Add metric').click();
	await editor.choose('operator', 'Count');
	await editor.page.getByText('Add metric').click();
	await editor.choose('operator', 'Sum');
	await editor.type(editor.page.getByPlaceholder('e.g. delay').last(), 'total');
	await publish('dashboard-write', '"total"');

	const figures = async (count: number) => {
		const day = await waitFor('the figures', () => collection('daily_sales').findOne({ count }));
		return [day.country, day.day, `${day.sum_total}`];
	};
	expect(await figures(2)).toEqual(['DE', new Date('2025-03-01'), '39.80']);
	await collection('orders').deleteOne({});
	expect(await figures(1)).toEqual(['DE', new Date('2025-03-01'), '19.90']);
}, 180_000);

test('import a sheet over an earlier import', async () => {
	await collection('products').insertOne({ sku: '00417', name: 'Desk lamp' });
	const row = { sku: '00417', price: '19.90', released: '03/04/2025' };
	const workflow = await n8n.createWorkflow(
		chain(
			node('n8n-nodes-base.manualTrigger', 'Start'),
			node(
				'n8n-nodes-base.set',
				'Rows',
				{ mode: 'raw', jsonOutput: JSON.stringify(row) },
				{ typeVersion: 3.4 },
			),
		),
	);
	await openEditor(workflow);
	await addWrite('Insert or replace documents', 'products');
	await editor.typeName('idFieldList', 'sku');
	await editor.addOption('Field Types');
	for (const [at, [column, type]] of Object.entries({
		price: 'Decimal',
		released: 'Date',
	}).entries()) {
		await editor.page.getByText('Add field', { exact: true }).click();
		await editor.field('path').nth(at).waitFor();
		await editor.fill('path', column);
		await editor.choose('type', type);
	}
	await editor.executeStep();
	await editor.shows('output-panel', "'Date Format'");
	await screenshot(editor.page, 'sheet-refusal');
	await editor.addOption('Date Format');
	await editor.fill('dateFormat', 'dd/MM/yyyy');
	await editor.executeStep();
	await editor.shows('output-panel', '00417');

	expect(await collection('products').find().toArray()).toEqual([
		{
			_id: expect.any(ObjectId),
			sku: '00417',
			price: Decimal128.fromString('19.90'),
			released: new Date('2025-04-03'),
		},
	]);
}, 180_000);
