import { readFileSync } from 'node:fs';
import { Decimal128, Long } from 'mongodb';
import { escapesIn, MARK_ESCAPES } from '../../scripts/chaos/escapes';
import { screenshot, useBrowser } from '../support/browser';
import { startMongo, useMongo, waitFor } from '../support/mongo';
import { chain, type N8n, node, startN8n, triggerNode, writeNode } from '../support/n8n';
import { Editor } from '../support/n8nEditor';
import { retryCases } from '../support/retryCases';
import { insertIds } from '../support/streamHost';

const WAIT = { timeoutMs: 60_000, intervalMs: 300 };

let n8n: N8n;
let editor: Editor | undefined;
beforeAll(async () => {
	// Without a pool, n8n 1.x mixes up the SQLite transactions of requests that arrive together.
	n8n = await startN8n({ major: 1, env: { ...MARK_ESCAPES, DB_SQLITE_POOL_SIZE: '2' } });
}, 300_000);
afterEach(async () => {
	// Shows where a failing test stood.
	if (editor) await screenshot(editor.page, 'n8n1-end');
	editor = undefined;
	await Promise.all(n8n.workflows.splice(0).map((workflow) => workflow.unpublish()));
	expect(escapesIn(readFileSync(n8n.server.places.logFile, 'utf8'))).toEqual([]);
});
afterAll(() => n8n?.server.dispose());

const mongo = useMongo();
const browser = useBrowser();

test('the trigger feeds a mirror and a rollup, and misses nothing while it is inactive', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const source = mongo.freshDatabase();
	const orders = source.collection<any>('orders');
	const order = (_id: number) => ({ _id, shop: 'a', total: Decimal128.fromString('0.10') });
	await orders.insertOne({ ...order(1), big: Long.fromString('9007199254740993') });
	const database = mongo.db.databaseName;
	const watch = (parameters: object) =>
		triggerNode(credential, {
			database: source.databaseName,
			collection: 'orders',
			options: { startupMode: 'copyExisting', outputExtendedJson: true },
			...parameters,
		});
	const metric = [{ operator: 'count' }, { operator: 'sum', field: 'total', as: 'total' }];
	const workflows = [
		await n8n.publish(
			chain(watch({}), writeNode(credential, { operation: 'applyChanges', database })),
		),
		await n8n.publish(
			chain(
				watch({ operationTypes: ['insert'], publishFullDocumentOnly: true }),
				writeNode(credential, {
					...{ operation: 'rollup', database, collection: 'totals' },
					...{ dimensions: 'shop', metrics: { metric } },
				}),
			),
		),
	];
	const totals = mongo.db.collection('totals');
	const mirror = mongo.db.collection<any>('orders');
	await waitFor('the copy', async () => (await totals.findOne()) && mirror.findOne(), WAIT);
	await orders.insertOne(order(2));
	await waitFor('the insert', () => totals.findOne({ count: 2 }), WAIT);

	for (const workflow of workflows) await workflow.unpublish();
	await orders.updateOne({ _id: 1 }, { $set: { paid: new Date() } });
	await orders.deleteOne({ _id: 2 });
	await orders.insertOne(order(3));
	for (const workflow of workflows) await workflow.publish();
	await waitFor('the mirror', () => mirror.findOne({ _id: 3 }), WAIT);
	await waitFor('the rollup', () => totals.findOne({ count: { $gt: 2 } }), WAIT);
	expect(await mirror.find().sort({ _id: 1 }).toArray()).toEqual(await orders.find().toArray());
	expect(await totals.findOne()).toMatchObject({ count: 3, total: Decimal128.fromString('0.30') });
});

test('an outage is a failed execution that starts the error workflow, and the trigger recovers', async () => {
	const server = await startMongo();
	try {
		const watched = await n8n.createCredential(`${server.uri}&serverSelectionTimeoutMS=1000`);
		const target = await n8n.createCredential(mongo.uri);
		const copyTo = (collection: string, extras = {}) =>
			chain(
				triggerNode(
					watched,
					{ database: 'shop', collection: 'rows', publishFullDocumentOnly: true },
					extras,
				),
				writeNode(target, { database: mongo.db.databaseName, collection }),
			);
		const onError = await n8n.createWorkflow(chain(node('n8n-nodes-base.errorTrigger', 'Error')));
		const definition = copyTo('rows');
		definition.settings.errorWorkflow = onError.id;
		const workflow = await n8n.publish(definition);
		await n8n.publish(copyTo('carefree', { onError: 'continueRegularOutput' }));

		await server.members[0].kill();
		const [report] = await workflow.endedExecutions(1, WAIT);
		expect(report.error?.message).toMatch(/cannot be reached.*Check that/);
		expect(report.runs('Write')).toEqual([]);
		const [alarm] = await onError.endedExecutions(1, WAIT);
		expect(JSON.stringify(alarm.json('Error'))).toMatch(/cannot be reached/);

		await server.members[0].start();
		await insertIds(server.client.db('shop'), [1]);
		for (const copies of ['rows', 'carefree'].map((name) => mongo.db.collection<any>(name))) {
			await waitFor('the event', () => copies.findOne({ _id: 1 }), WAIT);
			expect(await copies.distinct('_id')).toEqual([1]);
		}
	} finally {
		await server.stop();
	}
});

test('both forms open in the editor, with their lists, and run a step', async () => {
	await mongo.db.collection('orders').insertOne({ sku: 'first-sku' });
	await mongo.db.createCollection('archive');
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const trigger = { database, testEvent: 'sampleDocument', publishFullDocumentOnly: true };
	const workflow = await n8n.createWorkflow(
		chain(triggerNode(credential, trigger), writeNode(credential, { database })),
	);
	editor = await Editor.open(await browser.newPage(), n8n.session, workflow.editorUrl);

	await editor.openNode('Trigger');
	await editor.choose('collection', 'orders');
	expect(await editor.labels()).toEqual(
		expect.arrayContaining(['Database', 'Collection', 'Trigger On', 'Test With', 'Options']),
	);
	await editor.executeStep();
	await editor.shows('output-panel', 'first-sku');
	await editor.screenshot('n8n1-trigger');
	await editor.part('back-to-canvas').click();

	await editor.openNode('Write');
	await editor.pick('collection', 'archive');
	expect(await editor.labels()).toEqual(
		expect.arrayContaining(['Operation', 'Collection', 'ID Fields', 'Data to Send', 'Options']),
	);
	await editor.executeStep();
	await editor.shows('output-panel', 'first-sku');
	await editor.screenshot('n8n1-write');
	expect(await mongo.db.collection('archive').distinct('sku')).toEqual(['first-sku']);

	await editor.choose('operation', 'Roll Up');
	await editor.field('dimensions').waitFor();
	await editor.page.getByPlaceholder('Add option').click();
	await editor.page.getByRole('option', { name: 'Field Types' }).click();
	await editor.page.getByText('Add field', { exact: true }).waitFor();
	await editor.screenshot('n8n1-rollup');
});

retryCases(() => ({ n8n, home: n8n.server.places.home }), mongo);

test('version 2 fills in custom data, and a lag is a failed execution', async () => {
	const parameters = {
		database: mongo.db.databaseName,
		collection: 'rows',
		options: { lagAlertSeconds: 1 },
	};
	const trigger = triggerNode(await n8n.createCredential(mongo.uri), parameters, {
		typeVersion: 2,
	});
	const slow = node(
		'n8n-nodes-base.wait',
		'Wait',
		{ amount: 4, unit: 'seconds' },
		{ typeVersion: 1.1 },
	);
	const workflow = await n8n.publish(chain(trigger, slow));
	await insertIds(mongo.db, [1]);
	const executions = await workflow.endedExecutions(2, WAIT);
	const [batch, alert] = ['success', 'error'].map((wanted) =>
		executions.find(({ status }) => status === wanted),
	);
	expect(batch.data.resultData.metadata).toMatchObject({ mongoEvents: '1', mongoAttempt: '1' });
	expect(alert.error.message).toMatch(/'Lag Alert \(Seconds\)' is 1/);
});
