import { ObjectId } from 'mongodb';
import { Workflow } from '../../../scripts/harness/n8n/workflow';
import { screenshot, useBrowser } from '../../support/browser';
import { example, examplePath } from '../../support/examples';
import { manualPicture } from '../../support/manual';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, connect, triggerNode, useN8n, writeNode } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

let lastOpened: Editor | undefined;
// Shows where a failing test stood.
afterEach(() => lastOpened && screenshot(lastOpened.page, `end-${Date.now()}`));

const n8n = useN8n();
const mongo = useMongo();
const browser = useBrowser();
const orders = () => mongo.db.collection('orders');
const order = (sku: string) => ({ sku, country: 'DE', total: 19.9, createdAt: new Date() });

const openEditor = async (workflow?: Workflow) =>
	(lastOpened = await Editor.open(
		await browser.newPage({ timezoneId: 'UTC' }),
		n8n.session,
		workflow?.editorUrl,
	));

const listeners = async () => {
	const mine = { ns: new RegExp(`^${mongo.db.databaseName}\\.`), cursor: { $exists: true } };
	const stages = [{ $currentOp: { idleCursors: true, allUsers: true } }, { $match: mine }];
	return (await mongo.client.db('admin').aggregate(stages).toArray()).length;
};

/** The editor saves by itself, a moment after each change. */
const saved = (workflow: Workflow, check: (parameters: any[]) => unknown) =>
	waitFor(
		'the editor to save',
		async () => {
			const parameters: any[] = (await workflow.load()).nodes.map((node) => node.parameters);
			return check(parameters) ? parameters : undefined;
		},
		{ intervalMs: 200 },
	);

test('a new user gets from an empty canvas to a document that arrives', async () => {
	await n8n.deleteCredentials();
	await orders().insertOne(order('first-sku'));
	await mongo.db.createCollection('archive');
	const editor = await openEditor();
	const { page } = editor;

	await editor.part('canvas-plus-button').click();
	await editor.search('mongo');
	await editor
		.part('node-creator-item-name')
		.getByText('MongoDB Change Stream', { exact: true })
		.click();
	const triggers = page.getByText(/^On (any|document|collection|database|index) /);
	await editor.screenshot('panel');
	expect(await triggers.first().innerText()).toBe('On any change');
	await triggers.first().click();
	await editor.field('database').waitFor();
	for (const kind of ['Inserted', 'Updated', 'Replaced', 'Deleted']) {
		await editor.shows('parameter-input-operationTypes', `Document ${kind}`);
	}
	expect((await editor.labels()).filter((label) => label !== 'Conditions')).toEqual([
		'Database',
		'Collection',
		'Trigger On',
		'Start From',
		'Output Document Only',
		'Test With',
		'Options',
	]);

	await page.getByText('Connect to MongoDB Streams').click();
	await editor.choose('configurationType', 'Connection String');
	const address = editor.field('connectionString').locator('input');
	await address.fill(mongo.uri.replace('//', '//user:<password>@'));
	await editor.part('credential-save-button').click();
	await page.getByText('More details').click();
	await editor.shows('editCredential-modal', 'still holds a placeholder');
	await editor.screenshot('credential');
	await address.fill(mongo.uri);
	await editor.part('credential-save-button').click();
	await editor.part('editCredential-modal').waitFor({ state: 'hidden' });
	await editor.part('credential-edit-button').click();
	await editor.shows('editCredential-modal', 'Connection tested successfully');
	await editor.part('editCredential-modal').getByRole('button', { name: /close/i }).click();

	await editor.pick('database', mongo.db.databaseName);
	await editor.pick('collection', 'orders');
	await editor.toggle('publishFullDocumentOnly');
	await editor.addOption('Keep Exact Types (Extended JSON)');
	await editor.toggle('outputExtendedJson');

	// The collection is quiet, so the user stops waiting and does as the hint says.
	await editor.choose('testEvent', 'Next Change');
	await editor.executeStep();
	await waitFor('the test run to listen', listeners);
	await editor.shows('output-panel', 'waits until you change a document');
	await editor.screenshot('waiting');
	await editor.part('node-execute-button').getByText('Stop Listening').click();
	await waitFor('the cursor to close', async () => (await listeners()) === 0);
	await editor.choose('testEvent', 'Recent Change');
	await editor.executeStep();
	await editor.shows('output-panel', 'first-sku');
	await editor.screenshot('trigger');
	await editor.closeNode();

	await editor.part('canvas-handle-plus-wrapper').click();
	await editor.search('mongo');
	await editor.addNode('MongoDB Write', 'Insert or replace documents');
	expect(await editor.labels()).toEqual([
		'Operation',
		'Database',
		'Collection',
		'ID Fields',
		'Data to Send',
		'Options',
	]);
	await editor.pick('database', mongo.db.databaseName);
	await editor.pick('collection', 'archive');
	await editor.dragFromInput('sku', editor.field('idFieldList'));
	const workflow = new Workflow(n8n, editor.workflowId, []);
	n8n.workflows.push(workflow);
	await saved(workflow, ([, write]) => write?.idFieldList?.value === '_id, sku');
	await editor.screenshot('write');
	await editor.closeNode();
	await editor.shows('canvas', 'watch: orders');
	await editor.shows('canvas', 'replace: archive');

	await editor.publish();
	expect((await workflow.publication()).status).toBe('published');
	const next = { _id: new ObjectId(), ...order('second-sku') };
	await orders().insertOne(next);
	const archive = mongo.db.collection('archive');
	await waitFor('the document', () => archive.findOne());
	expect(await archive.find().toArray()).toEqual([next]);
}, 240_000);

test("the trigger's list takes several names, typed ones too, and the picker's time is the workflow's", async () => {
	await orders().insertOne(order('first-sku'));
	await mongo.db.createCollection('a,b');
	const credential = await n8n.createCredential(mongo.uri);
	const other = await n8n.createCredential(mongo.uri, { name: 'Other login' });
	const database = mongo.db.databaseName;
	const definition = chain(
		triggerNode(credential, { database, collection: 'orders, later', testEvent: 'sampleDocument' }),
	);
	const workflow = await n8n.createWorkflow({ ...definition, settings: { timezone: 'Etc/GMT-9' } });
	const editor = await openEditor(workflow);
	await editor.openNode('Trigger');

	// n8n clears a value that is not among the choices when the credential changes.
	await editor.part('node-credentials-select').click();
	await editor.page.getByRole('option').getByText('Other login').click();
	await editor.choose('collection', 'orders, later, a\\,b');
	const shown = editor.field('collection').locator('input');
	await waitFor('the warning', async () => /not created yet: later/.test(await shown.inputValue()));
	await saved(workflow, ([{ collection }]) => collection === 'orders, later, a\\,b');
	expect((await workflow.load()).nodes[0].credentials).toEqual({ mongoDbStreamsApi: other });

	await editor.field('collection').hover();
	await editor.part('collection-parameter-input-options-container').getByText('Expression').click();
	await editor.field('collection').getByRole('textbox').fill('orders, c\\,d');
	await saved(workflow, ([{ collection }]) => collection === '=orders, c\\,d');
	await editor.executeStep();
	await editor.shows('output-panel', 'first-sku');
	await editor.shows('output-panel', 'The collection "c,d" does not exist');

	const offered = await editor.addOption('Start From');
	expect(offered.slice(0, 5)).toEqual([
		'Start From',
		'Keep Exact Types (Extended JSON)',
		'On No Longer Matching',
		'Exclude Fields',
		'Filter Pipeline',
	]);
	for (const dependent of [
		'Start Time',
		'Schema',
		'Dead Letter Collection',
		'Max Batches in Flight',
	]) {
		expect(offered).not.toContain(dependent);
	}
	await editor.choose('startupMode', 'A Point in Time');
	await editor.shows('output-panel', "time zone, which differs from your computer's");
	await editor.addOption('Start Time');
	const serverSeconds = async () => (await mongo.db.command({ ping: 1 })).operationTime.t;
	const start = (await serverSeconds()) + 1;
	await waitFor('the next second', () => Date.now() >= start * 1000);
	await orders().insertOne(order('second-sku'));
	const wallTime = new Date((start + 9 * 3600) * 1000).toISOString().slice(0, 19);
	await editor.field('startAtOperationTime').locator('input').fill(wallTime.replace('T', ' '));
	await editor.page.keyboard.press('Enter');
	await saved(workflow, ([{ options }]) => options?.startAtOperationTime === wallTime);
	await editor.screenshot('trigger-options');

	await workflow.publish();
	const [, live] = await workflow.endedExecutions(2);
	expect(live.json('Trigger')).toMatchObject([{ fullDocument: { sku: 'second-sku' } }]);
});

test('version 2 takes typed collections, and offers unique indexes', async () => {
	await orders().insertOne(order('first-sku'));
	await mongo.db.collection('copies').createIndex({ country: 1, sku: 1 }, { unique: true });
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const definition = chain(
		triggerNode(credential, { database }, { typeVersion: 2 }),
		writeNode(credential, { database, collection: 'copies' }, { typeVersion: 2 }),
	);
	const workflow = await n8n.createWorkflow(definition);
	const editor = await openEditor(workflow);

	await editor.openNode('Trigger');
	await editor.typeName('collection', 'orders, later');
	await saved(workflow, ([{ collection }]) => collection?.value === 'orders, later');
	await editor.executeStep();
	await editor.shows('output-panel', 'first-sku');
	await editor.choose('startupMode', 'A Point in Time');
	await editor.screenshot('version-2-trigger');
	const offered = await editor.addOption('Document After Update');
	expect(offered).not.toContain('Start From');
	await saved(workflow, ([{ options }]) => options?.lookupFullDocument === 'updateLookup');
	await editor.closeNode();
	await editor.shows('canvas', 'watch: orders, later');

	await editor.openNode('Write');
	await editor.field('idFieldList').getByTestId('rlc-input').click();
	await editor.part('rlc-item').getByText('country, sku').waitFor();
	await editor.screenshot('version-2-write');
	await editor.part('rlc-item').getByText('country, sku').click();
	await saved(workflow, ([, write]) => write.idFieldList?.value === 'country, sku');
	await editor.typeName('idFieldList', 'sku');
	await saved(workflow, ([, write]) => write.idFieldList?.value === 'sku');
});

test('field names are dragged into a rollup, and events written as documents get a warning', async () => {
	await orders().insertOne({ ...order('first-sku'), 'Ship to': 'Berlin' });
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const workflow = await n8n.createWorkflow(
		chain(
			triggerNode(credential, { database, collection: 'orders', testEvent: 'sampleDocument' }),
			writeNode(credential, { database, collection: 'copies' }),
		),
	);
	const editor = await openEditor(workflow);
	await editor.openNode('Write');
	await editor.executeStep();
	await editor.shows('output-panel', 'The items are change events');
	await editor.screenshot('write-warning');

	await editor.choose('operation', 'Roll Up');
	await editor.dragFromInput('country', editor.field('dimensions'));
	await editor.dragFromInput('Ship to', editor.field('dimensions'));
	await editor.dragFromInput('createdAt', editor.field('timeField'));
	await editor.page.getByText('Add metric').click();
	await editor.dragFromInput('total', editor.page.getByPlaceholder('e.g. delay'));
	expect(await editor.addOption('Field Types')).not.toContain('Ordered');
	await editor.page.getByText('Add field', { exact: true }).click();
	await editor.dragFromInput('total', editor.field('path'));
	await editor.choose('type', 'Decimal');
	await editor.screenshot('rollup');
	const [, write] = await saved(
		workflow,
		([, { options }]) => options?.fieldTypes?.field?.[0].type === 'decimal',
	);
	expect(write).toMatchObject({
		dimensions: "fullDocument.country, fullDocument['Ship to']",
		timeField: 'fullDocument.createdAt',
		metrics: { metric: [{ field: 'fullDocument.total' }] },
		options: { fieldTypes: { field: [{ path: 'fullDocument.total' }] } },
	});
	await editor.executeStep();
	await editor.shows('output-panel', 'DE_Berlin');
});

test('an example is imported from its file, and needs nothing but a credential', async () => {
	await n8n.createCredential(mongo.uri);
	const editor = await openEditor();
	await editor.part('workflow-menu').click();
	await editor.page
		.getByTestId('workflow-import-input')
		.setInputFiles(examplePath('mirror-database'));
	await editor.page.keyboard.press('Escape');
	for (const text of ['Publish the workflow', 'watch: all collections', 'apply changes']) {
		await editor.shows('canvas', text);
	}
	await editor.page.getByText('Credentials auto-added').waitFor();
	await editor.screenshot('example');
	expect(await editor.part('node-issues').count()).toBe(0);
});

test("the manual's canvas shows what each node does, with an icon for each theme", async () => {
	await orders().insertOne(order('first-sku'));
	const credential = await n8n.createCredential(mongo.uri);
	const databases = { shop: mongo.db, shop_mirror: mongo.freshDatabase() };
	const [trigger, rollup] = example('live-rollup', credential, databases).nodes;
	trigger.parameters.testEvent = 'sampleDocument';
	const mirror = {
		operation: 'applyChanges',
		database: mongo.db.databaseName,
		collection: 'archive',
	};
	const definition = chain(trigger, rollup);
	connect(
		definition,
		trigger.name,
		writeNode(credential, mirror, { name: 'Keep a mirror', typeVersion: 2 }),
	);
	definition.nodes.forEach((node, at) => (node.position = at ? [352, 176 * at - 264] : [0, 0]));
	const editor = await openEditor(await n8n.createWorkflow({ ...definition, name: 'Orders' }));
	const { page } = editor;
	await page.setViewportSize({ width: 1100, height: 640 });
	await editor.part('execute-workflow-button').click();
	await editor.part('canvas-node-status-success').nth(2).waitFor();
	await editor.shows('canvas', 'rollup: daily_sales');

	for (const [colorScheme, ending] of [
		['dark', '.dark.svg'],
		['light', '.svg'],
	] as const) {
		await page.emulateMedia({ colorScheme });
		for (const name of ['trigger', 'write']) {
			const icon = editor.part('canvas').locator(`img[src*="/${name}${ending}"]`).first();
			await waitFor('the icon', () => icon.evaluate((image: any) => image.naturalWidth));
		}
	}
	await editor.part('zoom-to-fit').click();
	await manualPicture(page, 'canvas');
});
