import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Decimal128 } from 'mongodb';
import { startMongo, useMongo, waitFor } from '../../support/mongo';
import {
	ackNode,
	chain,
	connectionNode,
	flowNode,
	functionNode,
	recorder,
	recorderOf,
	streamNode,
	useNodeRed,
	writeNode,
	type FlowNode,
} from '../../support/nodeRed';

const red = useNodeRed({
	settings: {
		contextStorage: { default: { module: 'memory' }, disk: { module: 'localfilesystem' } },
	},
});
const mongo = useMongo();
const connection = connectionNode(mongo.uri);
const collection = (name: string) => mongo.db.collection<any>(name);
const insert = (...ids: number[]) => collection('source').insertMany(ids.map((_id) => ({ _id })));
const idsOf = (messages: any[]) => messages.map(({ payload }) => payload._id);
const logged = (pattern: RegExp) => waitFor(`${pattern} in the log`, () => pattern.test(red.log()));

/** Documents that exist at deploy come as one batch. */
const stream = (properties = {}, over = connection) =>
	streamNode(over, {
		database: mongo.db.databaseName,
		collection: 'source',
		startupMode: 'copyExisting',
		publishFullDocumentOnly: true,
		...properties,
	});
const write = (properties = {}) =>
	writeNode(connection, { database: mongo.db.databaseName, collection: 'target', ...properties });
const deploy = (...nodes: FlowNode[][]) => red.deploy([connection, ...nodes.flat()]);
/** Loses the first message for which the condition holds. */
const dropOnce = (condition: string) =>
	functionNode(
		`if (!(${condition}) || context.get('dropped')) return msg; context.set('dropped', true);`,
	);

test('a batch of single messages comes again, whole, until every one is acknowledged', async () => {
	await insert(1, 2, 3);
	const sent = recorder();
	await deploy(
		chain(
			stream({ acknowledgeBy: 'ackNode', acknowledgeTimeoutMs: 500 }),
			sent,
			dropOnce('msg.payload._id === 2'),
			ackNode(),
		),
	);
	await red.received(sent, 6);
	await insert(4);
	expect(idsOf(await red.received(sent, 7))).toEqual([1, 2, 3, 1, 2, 3, 4]);
	expect(red.log()).toMatch(/1 of a batch's messages did not get acknowledged/);
});

test('a batch that is split is acknowledged by its last part, not its first', async () => {
	await insert(1, 2, 3);
	const sent = recorder();
	await deploy(
		chain(
			stream({ messageMode: 'batch', acknowledgeTimeoutMs: 1000 }),
			sent,
			flowNode('split'),
			dropOnce('msg.payload._id === 3'),
			write(),
		),
	);
	await red.received(sent, 2);
	await insert(4);
	expect((await red.received(sent, 3)).map(({ payload }) => payload.length)).toEqual([3, 3, 1]);
	expect(await collection('target').countDocuments({ _id: { $lte: 3 } })).toBe(3);
});

test('acknowledged on send, it goes on with no node to answer', async () => {
	await insert(1, 2, 3);
	const sent = recorder();
	await deploy(
		chain(stream({ acknowledge: 'immediately', maxBatchSize: 1, maxInFlight: 1 }), sent),
	);
	expect(idsOf(await red.received(sent, 3))).toEqual([1, 2, 3]);
});

test('an event that the second of two writes refuses becomes a dead letter, and the rest is written', async () => {
	await insert(1, 2, 3);
	await mongo.db.createCollection('strict', { validator: { _id: { $ne: 2 } } });
	await deploy(
		chain(
			stream({ onFailure: 'deadLetter', maxAttempts: 1, deadLetterCollection: 'letters' }),
			write(),
			write({ collection: 'strict' }),
		),
	);
	const letter = await waitFor('a dead letter', () => collection('letters').findOne());
	expect(JSON.stringify(letter)).toMatch(/validation/i);
	await insert(4);
	await waitFor('the next event', () => collection('strict').findOne({ _id: 4 }));
	expect(await collection('strict').distinct('_id')).toEqual([1, 3, 4]);
	expect(await collection('letters').countDocuments()).toBe(1);
});

test('a write that gets messages after another has acknowledged them warns', async () => {
	await insert(1);
	const later = functionNode('setTimeout(() => node.send(msg), 50);');
	await deploy(chain(stream(), write(), later, write({ collection: 'late' })));
	await logged(/already acknowledged these messages.*Ack Node Only/);
});

test('a stream that is redeployed alone does not wait out the time-out of its old messages', async () => {
	await insert(1);
	const flow = chain(
		stream({ acknowledgeTimeoutMs: 3_600_000 }),
		recorder(),
		dropOnce('true'),
		ackNode(),
	);
	await deploy(flow);
	await red.received(flow[1], 1);
	flow[0].name = 'renamed';
	await red.deploy([connection, ...flow], 'nodes');
	expect(idsOf(await red.received(flow[1], 2))).toEqual([1, 1]);
});

describe('exactly once', () => {
	const rollup = () =>
		write({ operation: 'rollup', metrics: [{ operator: 'count' }], output: 'summary' });

	test('a batch that comes again is skipped', async () => {
		await insert(1, 2, 3);
		const written = recorder();
		await deploy(
			chain(
				stream({ messageMode: 'batch', acknowledgeBy: 'ackNode', acknowledgeTimeoutMs: 1000 }),
				rollup(),
				written,
				dropOnce('true'),
				ackNode(),
			),
		);
		expect(
			(await red.received(written, 2)).slice(0, 2).map(({ payload }) => payload.skipped),
		).toEqual([0, 3]);
		expect(await collection('target').findOne()).toMatchObject({ count: 3 });
	});

	test.each([
		[
			'event',
			[functionNode('return { ...msg, parts: { index: 0, count: 2 } };')],
			/event arrives as several.*'One Message a Batch'/,
		],
		['batch', [flowNode('split')], /arrives as several messages.*Keep each batch in one message/],
	])(
		'pieces of a batch are refused, and stay unacknowledged (%s)',
		async (messageMode, between, remedy) => {
			await insert(1, 2);
			const writer = rollup();
			const catcher = recorderOf('catch', writer);
			await deploy(chain(stream({ messageMode }), ...between, writer), catcher);
			const errors = await red.received(catcher[1], 4);
			expect(idsOf(errors).slice(0, 4)).toEqual([1, 2, 1, 2]);
			expect(errors[0].error.message).toMatch(remedy);
			expect(await collection('target').countDocuments()).toBe(0);
		},
	);
});

describe('checkpoint stores', () => {
	const defaultFolder = () => join(red.server.userDir, 'mongodb-streams');

	test.each([
		['context', { contextStore: 'disk' }],
		['directory', { checkpointLocation: '~/positions' }],
		['collection', {}],
	])('%s holds the position by itself', async (checkpointStore, properties) => {
		await insert(1);
		const flow = chain(stream({ checkpointStore, ...properties }), recorder(), ackNode());
		await deploy(flow);
		await red.received(flow[1], 1);
		await deploy();
		rmSync(defaultFolder(), { recursive: true, force: true });
		await insert(2);
		await deploy(flow);
		expect(idsOf(await red.received(flow[1], 2))).toEqual([1, 2]);
	});

	test.each([
		['default', /"default" is in memory only/],
		['typo', /"typo" does not exist/],
	])('the context store %s is refused', async (contextStore, message) => {
		await deploy([stream({ checkpointStore: 'context', contextStore })]);
		expect(red.log()).toMatch(message);
	});

	test('each instance of a subflow has a position of its own', async () => {
		await insert(1);
		const inner = { ...stream({ acknowledge: 'immediately' }), z: 'sub' };
		const subflow = {
			id: 'sub',
			type: 'subflow',
			name: 'sub',
			in: [],
			out: [{ wires: [{ id: inner.id, port: 0 }] }],
		};
		const [first, second] = [1, 2].map(() => chain(flowNode('subflow:sub'), recorder()));
		await deploy([subflow, inner], first);
		await red.received(first[1], 1);
		await deploy([subflow, inner], first, second);
		expect(idsOf(await red.received(second[1], 1))).toEqual([1]);
		expect(
			readdirSync(defaultFolder()).filter((name) => name.endsWith(`${inner.id}.json`)),
		).toHaveLength(2);
	});
});

test('the status shows the progress of a copy, and the lag behind a slow flow', async () => {
	await insert(...Array.from({ length: 10_000 }, (_, id) => id));
	const slow = functionNode(
		'setTimeout(() => node.send(msg), msg.payload[0]._id < 0 ? 1200 : 60);',
	);
	const flow = chain(stream({ messageMode: 'batch' }), slow, ackNode());
	const status = recorderOf('status', flow[0]);
	const showed = (text: RegExp) =>
		waitFor(String(text), async () =>
			(await red.seen(status[1])).some(({ status }) => text.test(status.text)),
		);
	await deploy(flow, status);
	await showed(/^copying [1-9]\d%$/);
	await showed(/^connected$/);
	await insert(...Array.from({ length: 4000 }, (_, id) => -1 - id));
	await showed(/^lag \d+ s$/);
});

test('a stream that finds no MongoDB at deploy keeps trying, and its status follows', async () => {
	const own = await startMongo();
	try {
		const source = own.client.db(mongo.db.databaseName).collection<any>('source');
		await source.insertOne({ _id: 1 });
		await own.members[0].stop();
		const down = connectionNode(`${own.uri}&serverSelectionTimeoutMS=500`);
		const flow = chain(stream({}, down), recorder(), ackNode());
		const status = recorderOf('status', flow[0]);
		const shows = (text: string) =>
			waitFor(text, async () => (await red.seen(status[1])).at(-1)?.status.text === text);
		await deploy([down], flow, status);
		await shows('retrying');
		await own.members[0].start();
		expect(idsOf(await red.received(flow[1], 1))).toEqual([1]);
		await shows('connected');
		await deploy();
	} finally {
		await own.stop();
	}
});

test('a decimal with three places is clear behind a stream that does not keep types', async () => {
	await collection('source').insertOne({ v: Decimal128.fromString('1.459') });
	const metrics = [{ operator: 'sum', field: 'v' }];
	const fieldTypes = [{ path: 'v', type: 'double' }];
	await deploy(
		chain(stream({ messageMode: 'batch' }), write({ operation: 'rollup', metrics })),
		chain(stream(), write({ collection: 'typed', fieldTypes })),
	);
	const group = await waitFor('the sum', () => collection('target').findOne());
	const typed = await waitFor('the document', () => collection('typed').findOne());
	expect([group.sum_v, typed.v]).toEqual([1.459, 1.459]);
});

test("a refused event explains itself in the write node's error and in the stream's status", async () => {
	await mongo.db.createCollection('target', { validator: { _id: { $ne: 1 } } });
	await insert(1, 2, 3);
	const flow = chain(stream({ maxBatchSize: 1 }), write());
	const [status, caught] = [recorderOf('status', flow[0]), recorderOf('catch', flow[1])];
	await deploy(flow, status, caught);
	const [, { error }] = await red.received(caught[1], 2);
	expect(error.message).toMatch(
		/at the document with _id 1\. .*the stream's attempt 2 .*\(at least 2\).*Aside' and deploy/,
	);
	await waitFor('the status', async () =>
		(await red.seen(status[1])).some(
			({ status }) => status.text === 'retrying after attempt 2, 2+ waiting',
		),
	);
});
