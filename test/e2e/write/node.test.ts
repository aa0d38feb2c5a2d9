import type { INode, INodeParameters } from 'n8n-workflow';
import { ObjectId } from 'mongodb';
import { freePort } from '../../../scripts/harness/ports';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, connect, itemsInput, node, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const rows = () => mongo.db.collection<any>('rows');
const stored = (name = 'rows') => mongo.db.collection(name).find().sort({ _id: 1 }).toArray();
const refuseBad = () =>
	mongo.db.createCollection('rows', { validator: { bad: { $exists: false } } });
const MIXED = [{ _id: 1 }, { _id: 2, bad: true }, { _id: 3 }];

async function writer(parameters: INodeParameters, extras: Partial<INode> = {}, uri = mongo.uri) {
	const credential = await n8n.createCredential(uri);
	return writeNode(
		credential,
		{ database: mongo.db.databaseName, collection: 'rows', ...parameters },
		extras,
	);
}

async function run(items: unknown[], ...write: Parameters<typeof writer>) {
	const workflow = await n8n.publish(chain(itemsInput(), await writer(...write)));
	return await workflow.feed(items);
}

test('by default it replaces by _id and passes each item on, with a generated _id', async () => {
	const execution = await run([{ _id: 7, q: 1 }, { q: 2 }], {});
	const documents = await stored();
	expect(documents).toEqual([
		{ _id: 7, q: 1 },
		{ _id: expect.any(ObjectId), q: 2 },
	]);
	expect(execution.items('Write')).toEqual([
		{ json: { _id: 7, q: 1 }, pairedItem: { item: 0 } },
		{ json: { _id: documents[1]._id.toHexString(), q: 2 }, pairedItem: { item: 1 } },
	]);
	expect(execution.json('Items')[1]).toEqual({ q: 2 });
	expect(execution.runs('Write')[0].hints ?? []).toEqual([]);
});

test('the output forms follow an expression, and each has the hint about unmatched items', async () => {
	await rows().insertOne({ _id: 1 });
	const options = {
		upsertDocument: false,
		output: "={{ $('Webhook').first().json.body.items[0].form }}",
	};
	const workflow = await n8n.publish(
		chain(itemsInput(), await writer({ operation: 'update', options })),
	);
	const outputs = [];
	for (const form of ['items', 'results', 'summary']) {
		const execution = await workflow.feed([{ _id: 1, form }, { _id: 2 }]);
		expect(execution.runs('Write')[0].hints).toMatchObject([
			{ message: expect.stringContaining('1 item matched no document') },
		]);
		outputs.push(execution.json('Write'));
	}
	expect(outputs).toMatchObject([
		[{ _id: 1, form: 'items' }, { _id: 2 }],
		[
			{ status: 'updated', _id: 1 },
			{ status: 'unmatched', _id: 2 },
		],
		[{ inserted: 0, updated: 1, unmatched: 1, failed: 0 }],
	]);
});

test('expressions choose the collection, id fields and options of each item', async () => {
	const options = {
		convertJson: '={{ $json.parse ? "any" : "false" }}',
		fieldTypes: { field: [{ path: 'day', type: 'date' }] },
	};
	const items = [
		{ to: 'a', key: 'n', n: '1', parse: true, day: '2025-03-01' },
		{ to: 'b', key: 'to', n: '2' },
		{ to: 'b', key: 'to', n: '3' },
	];
	await run(items, { collection: '={{ $json.to }}', idFieldList: '={{ $json.key }}', options });
	expect(await stored('a')).toMatchObject([{ n: 1, day: new Date('2025-03-01Z') }]);
	expect(await stored('b')).toMatchObject([{ n: '3' }]);
});

test('JSON mode takes text with exact numbers, and objects with dates from expressions', async () => {
	const document = '={{ $json.text ?? { _id: 2, at: DateTime.fromISO("2025-03-01T00:00:00Z") } }}';
	await run([{ text: '{"_id": 1, "big": 9007199254740993}' }, {}], { dataMode: 'json', document });
	const [first, second] = await stored();
	expect(first.big.toString()).toBe('9007199254740993');
	expect(second).toEqual({ _id: 2, at: new Date('2025-03-01Z') });
});

describe('On Error', () => {
	test('Stop names the item and how many were written', async () => {
		await refuseBad();
		const { status, error } = await run(MIXED, {});
		expect(status).toBe('error');
		expect(error).toMatchObject({
			message: expect.stringContaining('(item 1; 1 of 3 items written'),
			description: expect.stringContaining('$exists'),
			context: { itemIndex: 1 },
		});
	});

	test('Continue gives an error item in the place of each that was not written', async () => {
		await refuseBad();
		const execution = await run(MIXED, {}, { onError: 'continueRegularOutput' });
		expect(execution.json('Write')).toMatchObject([
			{ _id: 1 },
			{
				error: expect.stringContaining('failed validation'),
				details: { status: 'failed', serverCode: 121 },
			},
			{ details: { status: 'notTried' } },
		]);
	});

	test('the error output gets the failed items with their fields', async () => {
		await refuseBad();
		const execution = await run(
			MIXED,
			{ options: { ordered: false } },
			{ onError: 'continueErrorOutput' },
		);
		expect(execution.json('Write', 0)).toEqual([{ _id: 1 }, { _id: 3 }]);
		expect(execution.json('Write', 1)).toMatchObject([
			{ _id: 2, bad: true, details: { status: 'failed' } },
		]);
	});

	test.each([
		[
			'a server that is down',
			async () => `mongodb://127.0.0.1:${await freePort()}/?serverSelectionTimeoutMS=200`,
			'UNREACHABLE',
		],
		['a broken credential', async () => 'not a connection string', 'INVALID_CONNECTION'],
	])('%s passes no item on as written', async (_, uri, code) => {
		const execution = await run(MIXED, {}, { onError: 'continueErrorOutput' }, await uri());
		expect(execution.json('Write', 0)).toEqual([]);
		expect(execution.json('Write', 1)).toMatchObject(
			MIXED.map((item) => ({ ...item, details: { status: 'notTried', code } })),
		);
	});
});

test('Retry On Fail writes no item twice', async () => {
	const failure = await mongo.failCommand({
		failCommands: ['insert'],
		errorCode: 2,
		namespace: `${mongo.db.databaseName}.second`,
	});
	const execution = await run(
		[{ to: 'first' }, { to: 'second' }],
		{ operation: 'insert', collection: '={{ $json.to }}' },
		{ retryOnFail: true, waitBetweenTries: 1 },
	);
	expect([execution.status, await failure.off()]).toEqual(['success', 1]);
	const documents = [...(await stored('first')), ...(await stored('second'))];
	expect(execution.json('Write')).toEqual(
		documents.map(({ _id, to }) => ({ _id: _id.toHexString(), to })),
	);
});

test('the output mode Complete refuses its second run in a loop', async () => {
	const loop = node('n8n-nodes-base.splitInBatches', 'Loop', { batchSize: 1 }, { typeVersion: 3 });
	const definition = connect(
		chain(itemsInput(), loop),
		'Loop',
		await writer({ options: { outputMode: 'complete' } }),
		1,
	);
	const execution = await (
		await n8n.publish(connect(definition, 'Write', loop))
	).feed([{ _id: 1 }, { _id: 2 }]);
	expect(execution.error?.message).toContain('has already run in this execution');
	expect(await stored()).toEqual([{ _id: 1 }]);
});

test('stopping the execution ends the write between batches', async () => {
	const namespace = `${mongo.db.databaseName}.rows`;
	await mongo.failCommand(
		{ failCommands: ['insert'], namespace, blockConnection: true, blockTimeMS: 100 },
		'alwaysOn',
	);
	const workflow = await n8n.publish(
		chain(itemsInput(), await writer({ operation: 'insert', options: { maxBatchSize: 1 } })),
	);
	const call = workflow.callWebhook({ items: Array(300).fill({ n: 1 }) }).catch(() => undefined);
	await waitFor('the first document', () => rows().findOne());
	await n8n.request('POST', `/executions/${(await workflow.executions())[0].id}/stop`, {});
	await call;
	// Inserts of our own take as long as the node's, so five of them outlast any that it still sends.
	const atStop = await rows().countDocuments();
	for (let n = 0; n < 5; n++) await rows().insertOne({ ours: true });
	expect(await rows().countDocuments({ n: 1 })).toBeLessThanOrEqual(atStop + 1);
	expect(atStop).toBeLessThan(200);
});

test('40 executions, half of them failing, share a few connections', async () => {
	await refuseBad();
	const definition = chain(itemsInput(), await writer({}));
	definition.settings = {
		...definition.settings,
		saveDataErrorExecution: 'none',
		saveDataSuccessExecution: 'none',
	};
	const workflow = await n8n.publish(definition);
	const opened = async () =>
		(await mongo.db.admin().serverStatus()).connections.totalCreated as number;
	const before = await opened();
	for (let _id = 0; _id < 40; _id++)
		await workflow.callWebhook({ items: [_id % 2 ? { _id, bad: 1 } : { _id }] });
	expect(await rows().countDocuments()).toBe(20);
	expect((await opened()) - before).toBeLessThan(8);
});
