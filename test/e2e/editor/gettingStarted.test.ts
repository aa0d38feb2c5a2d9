// Follows docs/getting-started.md, and runs the code that the page prints.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { Decimal128, MongoClient } from 'mongodb';
import { Workflow } from '../../../scripts/harness/n8n/workflow';
import { LOOPBACK } from '../../../scripts/harness/ports';
import { Teardown } from '../../../scripts/harness/teardown';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { screenshot, useBrowser } from '../../support/browser';
import { example } from '../../support/examples';
import { codeBlocks, manualPicture } from '../../support/manual';
import { type MongoDeployment, startMongo, waitFor } from '../../support/mongo';
import { useN8n } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

const PAGE = 'getting-started.md';
const LOGIN = { user: 'n8n', password: 'a secret' };
const [initiate, createUser, insertOrder] = codeBlocks(PAGE, 'js');

let editor: Editor | undefined;
// Shows where a failing test stood.
afterEach(
	() => editor && screenshot(editor.page, `end-${Date.now()}`).finally(() => (editor = undefined)),
);

const n8n = useN8n();
const browser = useBrowser();
const teardown = new Teardown();
let server: MongoDeployment;
let admin: MongoClient;

/** Stands in for mongosh, whose helpers send these commands. */
function inShell(code: string) {
	const names = {
		rs: { initiate: (config) => admin.db('admin').command({ replSetInitiate: config }) },
		db: {
			getSiblingDB: (name) => ({
				createUser: ({ user, ...rest }) => admin.db(name).command({ createUser: user, ...rest }),
				orders: admin.db(name).collection('orders'),
			}),
		},
		passwordPrompt: () => LOGIN.password,
		Decimal128: Decimal128.fromString,
	};
	return runInNewContext(code.replace('localhost:27017', server.members[0].address), names);
}

/** The names in their order, with the type of each value. */
const shapeOf = (value: unknown) =>
	typeof value === 'object' && value
		? Object.entries(value).map(([name, inner]) => [name, shapeOf(inner)])
		: typeof value;

beforeAll(async () => {
	const folder = await temporaryFolder('getting-started');
	teardown.add(() => folder.remove());
	const inFolder = (code: string) => code.replaceAll('/etc/', `${folder.path}/`);
	const config = join(folder.path, 'mongod.conf');
	writeFileSync(config, '{}');
	server = await startMongo({ members: 'standalone', auth: true, args: ['--config', config] });
	teardown.add(() => server.stop());
	const order = { status: 'paid', total: Decimal128.fromString('42.50') };
	await server.client.db('shop').collection('orders').insertOne(order);

	execFileSync('sh', ['-ec', inFolder(codeBlocks(PAGE, 'sh')[0])]);
	writeFileSync(config, inFolder(codeBlocks(PAGE, 'yaml')[0]));
	await server.members[0].restart();
	admin = new MongoClient(server.uri, { directConnection: true });
	teardown.add(() => admin.close());
	await inShell(initiate);
	await server.primary();
	await inShell(createUser);
});
afterAll(() => teardown.run());

test("the manual's first steps lead to the event that it shows", async () => {
	await n8n.deleteCredentials();
	const page = await browser.newPage({ viewport: { width: 1200, height: 720 } });
	editor = await Editor.open(page, n8n.session);

	await editor.part('canvas-plus-button').click();
	await editor.search('mongo');
	await editor.shows('node-creator-item-name', 'MongoDB Change Stream');
	await manualPicture(page, 'node-list', { x: 816, y: 66, width: 384, height: 434 });
	await editor.addNode('MongoDB Change Stream', 'On any change');

	await page.getByText('Connect to MongoDB Streams').click();
	const fields = { host: LOOPBACK, port: `${server.members[0].port}`, ...LOGIN };
	for (const [name, text] of Object.entries(fields))
		await editor.field(name).locator('input').last().fill(text);
	await editor.part('credential-save-button').click();
	await editor.part('editCredential-modal').waitFor({ state: 'hidden' });

	await editor.pick('database', 'shop');
	await editor.pick('collection', 'orders');
	await editor.executeStep();
	await editor.shows('output-panel', 'fullDocument');
	await editor.shows('output-panel', /42\.50|19\.90/);
	await manualPicture(page, 'test-event', { x: 24, y: 24, width: 1152, height: 406 });
	await editor.closeNode();

	await page.waitForURL((url) => !url.search.includes('new'));
	const workflow = new Workflow(n8n, editor.workflowId, []);
	n8n.workflows.push(workflow);
	await editor.publish();
	expect((await workflow.publication()).status).toBe('published');
	const { insertedId } = await inShell(insertOrder);
	const { id } = await waitFor('the execution', async () =>
		(await workflow.executions()).find(({ mode }) => mode === 'trigger'),
	);
	const events = (await workflow.execution(id)).json('MongoDB Change Stream Trigger');
	await page.getByText('Executions', { exact: true }).click();
	await page.getByText(`ID#${id}`).waitFor();
	await editor.part('canvas-node-status-success').waitFor();
	await manualPicture(page, 'executions', { x: 0, y: 0, width: 1200, height: 510 });

	const shown = JSON.parse(codeBlocks('trigger.md', 'json')[0]);
	expect(events).toMatchObject([
		{ ns: shown.ns, fullDocument: { ...shown.fullDocument, _id: `${insertedId}` } },
	]);
	expect(shapeOf(events[0])).toEqual(shapeOf(shown));
}, 180_000);

test("the page's user has the rights for a mirror, which gets what the standalone server held", async () => {
	const [shop, mirror] = [admin.db('shop'), admin.db('shop_mirror')];
	const credential = await n8n.createCredential(server.uriFor(LOGIN));
	const workflow = await n8n.publish(
		example('mirror-database', credential, { shop, shop_mirror: mirror }),
	);
	await workflow.endedExecutions(1);
	const { insertedId: _id } = await inShell(insertOrder);
	await waitFor('the change', () => mirror.collection('orders').findOne({ _id }));

	const ordersOf = (db) => db.collection('orders').find().sort('_id').toArray();
	expect(await ordersOf(mirror)).toEqual(await ordersOf(shop));
	expect((await ordersOf(mirror))[0].status).toBe('paid');
	for (const execution of await workflow.endedExecutions(2)) {
		expect(execution.error).toBeUndefined();
		expect(execution.runs('Apply to mirror')[0].hints).toEqual([]);
	}
});
