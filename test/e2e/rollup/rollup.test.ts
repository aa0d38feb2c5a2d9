import { join } from 'node:path';
import { Decimal128 } from 'mongodb';
import { useMongo, waitFor } from '../../support/mongo';
import {
	chain,
	codeNode,
	connect,
	itemsInput,
	node,
	triggerNode,
	useN8n,
	writeNode,
} from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();

const totals = () =>
	mongo.db
		.collection('k')
		.find({}, { projection: { _rollup: 0, k: 0 }, sort: { _id: 1 } })
		.toArray();
const hintsOf = (runs: Array<{ hints?: Array<{ message: string }> }>) =>
	runs.flatMap(({ hints = [] }) => hints.map(({ message }) => message)).join();

async function parts(triggerOptions = {}) {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const events = await mongo.db.createCollection('events');
	const metrics = { metric: [{ operator: 'count' }, { operator: 'sum', field: 'v', as: 'total' }] };
	return {
		events,
		write: (parameters: object, extras = {}) =>
			writeNode(credential, { database, ...parameters }, extras),
		rollup: (options = {}, extras = {}) =>
			writeNode(
				credential,
				{ operation: 'rollup', database, collection: '', dimensions: 'k', metrics, options },
				extras,
			),
		trigger: triggerNode(credential, {
			...{ database, collection: 'events', operationTypes: ['insert'] },
			...{ publishFullDocumentOnly: true, options: triggerOptions },
		}),
	};
}

test('groups come out paired with their items, and a batch ID counts once', async () => {
	const { rollup } = await parts();
	const workflow = await n8n.publish(
		chain(
			itemsInput(),
			rollup({ batchId: '={{ $json.file }}' }, { onError: 'continueErrorOutput' }),
		),
	);
	const items = [
		{ k: 'a', v: 1 },
		{ k: 'b', v: 2 },
		{ k: 'a', v: 'x' },
		{ k: 'a', v: '4' },
	].map((item) => ({ ...item, file: 'one.csv' }));
	for (const run of [await workflow.feed(items), await workflow.feed(items)]) {
		expect(run.items('Write')).toMatchObject([
			{ json: { _id: 'a', k: 'a', count: 2, total: 5 }, pairedItem: [{ item: 0 }, { item: 3 }] },
			{ json: { _id: 'b', k: 'b', count: 1, total: 2 }, pairedItem: [{ item: 1 }] },
		]);
		expect(run.json('Write', 1)).toMatchObject([
			{ v: 'x', error: expect.stringContaining('Field "v"') },
		]);
	}
	const unnamed = await workflow.feed([{ k: 'a', v: 1 }]);
	expect(unnamed.json('Write', 1)).toMatchObject([
		{ error: "'Batch ID' has no value for this input" },
	]);
	expect(await totals()).toMatchObject([{ count: 2 }, { count: 1 }]);
});

test('static data and a directory each remember a batch, for two nodes of one workflow', async () => {
	const { write } = await parts();
	const insert = (name: string, options: object) =>
		write(
			{ operation: 'insert', collection: name, options: { batchId: 'one', ...options } },
			{ name },
		);
	const checkpointLocation = join(n8n.places.home, '.n8n-files', 'write');
	const workflow = await n8n.publish(
		chain(
			itemsInput(),
			insert('A', { checkpointStore: 'staticData', output: 'results' }),
			codeNode('return [{ n: 1 }]'),
			insert('B', { checkpointLocation, output: 'results' }),
		),
	);
	for (const status of ['inserted', 'skipped']) {
		const run = await workflow.feed([{ n: 1 }]);
		expect([...run.json('A'), ...run.json('B')]).toMatchObject([{ status }, { status }]);
		await waitFor('static data to be saved', () => workflow.staticData());
	}
});

test('a retried execution goes on after what it had committed', async () => {
	const { write } = await parts();
	const rows = await mongo.db.createCollection('rows', { validator: { n: { $ne: 2 } } });
	const workflow = await n8n.publish(
		chain(
			itemsInput(),
			write({
				operation: 'insert',
				collection: 'rows',
				options: { checkpointStore: 'collection' },
			}),
		),
	);
	const failed = await workflow.feed([{ n: 1 }, { n: 2 }, { n: 3 }]);
	expect(failed.error?.message).toContain('1 of 3 items written');
	await mongo.db.command({ collMod: 'rows', validator: {} });
	expect((await workflow.retry(failed.id)).status).toBe('success');
	expect((await workflow.retry(failed.id)).status).toBe('success');
	expect((await rows.find().toArray()).map(({ n }) => n)).toEqual([1, 2, 3]);
});

test('a batch that comes again counts once, though more events have arrived', async () => {
	const { trigger, rollup, write, events } = await parts();
	const gate = await mongo.db.createCollection('gate', { validator: { never: { $exists: true } } });
	const workflow = await n8n.publish(
		chain(
			trigger,
			codeNode(
				'return $input.all().map(({ json }) => ({ json: { ...json, seen: Math.random() } }))',
			),
			rollup(),
			write({ operation: 'replace', collection: 'gate' }, { name: 'Gate' }),
		),
	);
	await events.insertMany([
		{ k: 'a', v: 1 },
		{ k: 'a', v: 2 },
	]);
	await workflow.endedExecutions(2);
	await events.insertMany([
		{ k: 'a', v: 4 },
		{ k: 'b', v: 8 },
	]);
	await mongo.db.command({ collMod: 'gate', validator: {} });
	await waitFor('the last group to pass the gate', () => gate.findOne({ k: 'b' }));
	expect(await totals()).toEqual([
		{ _id: 'a', count: 3, total: 7 },
		{ _id: 'b', count: 1, total: 8 },
	]);
}, 90_000);

test('in a loop, a dead-letter search counts the good events once and sets the bad one aside', async () => {
	const { trigger, rollup, events } = await parts({
		onFailure: 'deadLetter',
		maxAttempts: 1,
		deadLetterCollection: 'dead',
		batchIntervalMs: 500,
	});
	const loop = node('n8n-nodes-base.splitInBatches', 'Loop', { batchSize: 2 }, { typeVersion: 3 });
	// Fails after the writer's first run, so that no second run gives the loop away.
	const check = codeNode(
		"if ($input.all().some(({ json }) => json.v < 0)) throw new Error('bad'); return $input.all();",
	);
	const definition = chain(trigger, loop);
	connect(definition, 'Loop', check, 1);
	connect(definition, 'Code', rollup());
	const workflow = await n8n.publish(connect(definition, 'Write', loop));
	const rows = [1, 2, 4, -1, 8, 16, 32].map((v) => ({ k: v === 32 ? 'last' : 'a', v }));
	await mongo.client.withSession((session) =>
		session.withTransaction(() => events.insertMany(rows, { session })),
	);
	await waitFor('the last event', async () => (await totals()).length === 2, { timeoutMs: 60_000 });
	expect(await totals()).toEqual([
		{ _id: 'a', count: 5, total: 31 },
		{ _id: 'last', count: 1, total: 32 },
	]);
	const [whole] = await workflow.endedExecutions(1);
	expect([whole.json('Trigger').length, whole.runs('Write').length]).toEqual([7, 1]);
	expect(await mongo.db.collection('dead').countDocuments()).toBe(1);
}, 90_000);

test('a manual run that the trigger feeds shows its groups and stores nothing', async () => {
	const { trigger, rollup, events } = await parts();
	const workflow = await n8n.createWorkflow(chain(trigger, rollup()));
	const id = await workflow.startManually();
	await waitFor(
		'the test run to get an event',
		async () => {
			await events.insertOne({ k: 'a', v: 1 });
			return (await workflow.executions()).some(
				({ status }) => status === 'success' || status === 'error',
			);
		},
		{ intervalMs: 200 },
	);
	const run = await workflow.execution(id);
	expect(run.json('Write')).toMatchObject([{ _id: 'a', count: run.json('Trigger').length }]);
	expect(hintsOf(run.runs('Write'))).toContain('preview');
	expect(await totals()).toEqual([]);
});

test('a decimal with three places is summed behind a trigger that does not keep types', async () => {
	const { trigger, rollup, events } = await parts();
	await n8n.publish(chain(trigger, rollup()));
	await events.insertOne({ k: 'a', v: Decimal128.fromString('1.459') });
	await waitFor('the sum', async () => (await totals()).length > 0);
	expect(await totals()).toEqual([{ _id: 'a', count: 1, total: 1.459 }]);
});
