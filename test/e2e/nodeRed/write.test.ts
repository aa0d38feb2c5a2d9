import { existsSync } from 'node:fs';
import { join } from 'node:path';

import { ObjectId } from 'mongodb';

import { projectRoot } from '../../../scripts/harness/paths';
import { startMongo, useMongo, waitFor } from '../../support/mongo';
import {
	chain,
	connectionNode,
	type FlowNode,
	functionNode,
	recorder,
	recorderOf,
	useNodeRed,
	writeNode,
} from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();
const rows = () => mongo.db.collection<any>('rows');
const messages = (...payloads: unknown[]) => payloads.map((payload, topic) => ({ payload, topic }));

async function deployWrite(
	properties: object,
	connection = connectionNode(mongo.uri),
	before: FlowNode[] = [],
) {
	const database = mongo.db.databaseName;
	const write = writeNode(connection, {
		operation: 'insert',
		database,
		collection: 'rows',
		...properties,
	});
	const path = chain(...before, write, recorder());
	const inlet = red.inlet(path[0]);
	const watchers = (['catch', 'complete', 'status'] as const).map((type) =>
		recorderOf(type, write),
	);
	const flow = [connection, ...inlet.nodes, ...path, ...watchers.flat()];
	await red.deploy(flow);
	const [caught, completed, statuses] = watchers.map(([, records]) => records);
	return { send: inlet.send, flow, out: path.at(-1)!, caught, completed, statuses };
}

test('the package installs and loads without n8n-workflow', async () => {
	const installed = (name: string) => existsSync(join(red.server.userDir, 'node_modules', name));
	expect([installed('mongodb'), installed('n8n-workflow')]).toEqual([true, false]);
	const module = await red.server.request<any>('GET', '/nodes/n8n-nodes-mongodb-streams');
	expect(module.nodes).toHaveLength(1);
	expect(module.nodes[0].err).toBeUndefined();
	expect(module.nodes[0].types).toHaveLength(4);
});

test('2,000 single messages share a few commands, and each is passed on in order with its _id', async () => {
	await mongo.db.command({ profile: 2 });
	const { send, out, completed } = await deployWrite({});
	await send(...messages(...Array.from({ length: 2000 }, (_, n) => ({ n }))));
	const passed = await red.received(out, 2000);
	const stored = await rows().find().sort({ n: 1 }).toArray();
	expect(passed.map(({ topic, payload }) => [topic, payload._id])).toEqual(
		stored.map(({ n, _id }) => [n, String(_id)]),
	);
	expect(await red.received(completed, 2000)).toHaveLength(2000);
	const commands = await mongo.db.collection('system.profile').countDocuments({ op: 'insert' });
	expect(commands).toBeGreaterThanOrEqual(4);
	expect(commands).toBeLessThan(20);
});

test('field actions count in every document that matches', async () => {
	await rows().insertMany([1, 2].map((_id) => ({ _id, shelf: 'a' })));
	const { send, out } = await deployWrite({
		operation: 'update',
		idFieldList: 'shelf',
		fieldActions: [
			{ path: 'checks', action: 'increment', value: '1' },
			{ path: 'by', action: 'push', value: '' },
		],
		allMatches: true,
		excludeFields: 'row',
		ignoreEmptyText: true,
		output: 'results',
	});
	await send(...messages(...['Ada', ''].map((by, row) => ({ shelf: 'a', by, row }))));
	const results = (await red.received(out, 2)).map(({ payload }) => payload);
	expect(results).toEqual([1, 2].map(() => ({ status: 'updated', matched: 2 })));
	expect(await rows().find().toArray()).toEqual(
		[1, 2].map((_id) => ({ _id, shelf: 'a', checks: 2, by: ['Ada'] })),
	);
});

test('each failed message reaches Catch alone, and its neighbours are written', async () => {
	await rows().insertOne({ _id: 2 });
	const { send, out, caught } = await deployWrite({ output: 'results' });
	await send(
		...messages(
			{ _id: 1 },
			{ _id: 2 },
			'text',
			{ _id: 3 },
			undefined,
			[{ _id: 4 }, { _id: 2 }, { _id: 5 }],
			[],
			{ _id: 6 },
		),
	);
	expect((await red.received(out, 4)).map(({ payload }) => payload)).toEqual([
		{ status: 'inserted', _id: 1 },
		{ status: 'inserted', _id: 3 },
		[],
		{ status: 'inserted', _id: 6 },
	]);
	const errors = await red.received(caught, 4);
	expect(errors.map(({ topic, error }) => [topic, error.code])).toEqual([
		[1, 'WRITE_REFUSED'],
		[2, 'INVALID_VALUE'],
		[4, 'INVALID_VALUE'],
		[5, 'WRITE_REFUSED'],
	]);
	expect(errors[0].payload).toEqual({ _id: 2 });
	expect(
		errors[3].error.cause.results.map((result: any) => result.status ?? result.details.status),
	).toEqual(['inserted', 'failed', 'notTried']);
	expect(await rows().distinct('_id')).toEqual([1, 2, 3, 4, 6]);
});

test("a Function node's Date and Buffer, and an ObjectId of an older bson, keep their types", async () => {
	const hex = '65a000000000000000000001';
	const make = functionNode(
		`const { ObjectId } = modules.createRequire('file:///')(${JSON.stringify(join(projectRoot, 'node_modules', 'bson4'))});
		return { payload: { _id: new ObjectId('${hex}'), at: new Date(5), raw: Buffer.from('hi'), in: { list: [1] } } };`,
		{ libs: [{ var: 'modules', module: 'module' }] },
	);
	const { send, out } = await deployWrite({}, undefined, [make]);
	await send({});
	await red.received(out, 1);
	const stored = await rows().findOne({ _id: new ObjectId(hex), at: new Date(5), 'in.list': 1 });
	expect(stored.raw.toString('utf8')).toBe('hi');
});

test('the collection can come from the message, and a message without it fails', async () => {
	const { send, out, caught } = await deployWrite({ collection: 'to.name', collectionType: 'msg' });
	await send(
		{ payload: { _id: 1 }, to: { name: 'a' } },
		{ payload: { _id: 2 } },
		{ payload: { _id: 3 }, to: { name: 'b' } },
	);
	await red.received(out, 2);
	expect((await red.received(caught, 1))[0].error.message).toMatch(
		/^'Collection' is taken from msg.to.name/,
	);
	expect(await mongo.db.collection('a').distinct('_id')).toEqual([1]);
	expect(await mongo.db.collection('b').distinct('_id')).toEqual([3]);
});

test("under 'Complete' each message is a whole result, never batched with another", async () => {
	const { send, out } = await deployWrite({ outputMode: 'complete' });
	await send(...messages([{ _id: 1 }, { _id: 2 }], { _id: 3 }, { _id: 4 }));
	await red.received(out, 3);
	expect(await rows().distinct('_id')).toEqual([4]);
});

const ROLLUP = { operation: 'rollup', dimensions: 'k', metrics: [{ operator: 'sum', field: 'v' }] };

test('a rollup of single messages leaves out only the one that it cannot read', async () => {
	const { send, out, caught } = await deployWrite(ROLLUP);
	await send(
		...messages({ k: 'a', v: 1 }, { k: 'a', v: 'many' }, { k: 'a', v: 2 }, { k: 'b', v: 4 }),
	);
	expect((await red.received(out, 3)).map(({ payload }) => payload.k)).toEqual(['a', 'a', 'b']);
	expect((await red.received(caught, 1)).map(({ topic }) => topic)).toEqual([1]);
	expect(await rows().find().sort({ k: 1 }).toArray()).toMatchObject([{ sum_v: 3 }, { sum_v: 4 }]);
});

test.each(['collection', 'staticData'])(
	'a batch ID that comes again after a deploy is skipped (%s)',
	async (checkpointStore) => {
		const { send, out, flow } = await deployWrite({
			...ROLLUP,
			checkpointStore,
			batchId: 'file',
			output: 'summary',
		});
		const payload = [
			{ k: 'a', v: 1 },
			{ k: 'a', v: 2 },
		];
		await send({ payload, file: 'one' });
		await red.received(out, 1);
		await red.deploy(flow);
		await send({ payload, file: 'one' }, { payload, file: 'two' });
		expect((await red.received(out, 3)).map(({ payload }) => payload.skipped)).toEqual([0, 2, 0]);
		expect(await rows().findOne()).toMatchObject({ sum_v: 6 });
	},
);

test('a message that cannot be passed on does not stop the queue', async () => {
	const lock = functionNode(
		'return Object.defineProperty(msg, "payload", { writable: msg.topic > 0 });',
	);
	const { send, out } = await deployWrite({}, undefined, [lock]);
	await send(...messages({}, {}));
	expect((await red.received(out, 1)).map(({ topic }) => topic)).toEqual([1]);
	expect(red.log()).toMatch(/could not be passed on after its write/);
});

test('a deploy and a shutdown write what is still lingering', async () => {
	const { send, flow } = await deployWrite({ lingerMs: 60_000 });
	await send(...messages({}, {}, {}));
	expect(await rows().countDocuments()).toBe(0);
	await red.deploy(flow);
	expect(await rows().countDocuments()).toBe(3);
	await send(...messages({}, {}));
	await red.server.restart();
	expect(await rows().countDocuments()).toBe(5);
});

test('with a silent server the queue stays bounded, and a deploy ends in time and says what failed', async () => {
	const proxy = await mongo.proxy();
	const { send, out, caught, flow } = await deployWrite(
		{ maxQueued: 3 },
		connectionNode(proxy.mongoUri),
	);
	await send({ payload: {} });
	await red.received(out, 1);
	proxy.goSilent();
	await send(...messages({}, {}, {}, {}, {}));
	expect((await red.received(caught, 2)).map(({ topic, error }) => [topic, error.code])).toEqual([
		[3, 'QUEUE_FULL'],
		[4, 'QUEUE_FULL'],
	]);
	await red.deploy(flow);
	expect(red.log()).toMatch(/failed while the node stopped: 3\. .*may or may not/);
	expect(red.log()).not.toMatch(/Close timed out/);
	expect(await red.seen(out)).toHaveLength(1);
});

test('bad settings show at deploy, and fail each message', async () => {
	const { send, caught } = await deployWrite({ maxBatchSize: 'lots' });
	await send({ payload: {} });
	expect((await red.received(caught, 1))[0].error.message).toMatch(
		/'Max Batch Size' cannot be "lots"/,
	);
	expect(red.log()).toMatch(/\[error\].*'Max Batch Size' cannot be "lots"/);
});

describe('with a server of its own', () => {
	let own: Awaited<ReturnType<typeof startMongo>>;
	beforeAll(async () => void (own = await startMongo({ members: 'standalone', auth: true })));
	afterAll(() => own.stop());

	test('a password with reserved characters logs in, and is in no error or export', async () => {
		const password = 'a@b:c/d%e';
		await own.client.db('admin').command({ createUser: 'ann', pwd: password, roles: ['root'] });
		const [host, port] = own.members[0].address.split(':');
		const login = (user: string) => connectionNode({ host, port, credentials: { user, password } });
		const good = await deployWrite({}, login('ann'));
		await good.send({ payload: {} });
		await red.received(good.out, 1);

		const bad = await deployWrite({}, login('nobody'));
		await bad.send({ payload: {} });
		const [{ error }] = await red.received(bad.caught, 1);
		expect(error.code).toBe('LOGIN_REFUSED');
		const visible = JSON.stringify([error, red.log(), await red.server.request('GET', '/flows')]);
		for (const form of [password, encodeURIComponent(password)])
			expect(visible).not.toContain(form);
	});

	test('a message fails while MongoDB is down, and the next succeeds with no deploy', async () => {
		await own.members[0].stop();
		const connection = connectionNode(`${own.uri}?serverSelectionTimeoutMS=1000`);
		const { send, out, caught, statuses } = await deployWrite({}, connection);
		const shows = (text: string) =>
			waitFor(text, async () => (await red.seen(statuses)).at(-1)?.status.text === text);
		await send({ payload: { _id: 1 } });
		expect((await red.received(caught, 1))[0].error.code).toBe('UNREACHABLE');
		await shows('disconnected');
		await own.members[0].start();
		await send({ payload: { _id: 2 } });
		await red.received(out, 1);
		await shows('connected');
		expect(await own.client.db(mongo.db.databaseName).collection('rows').distinct('_id')).toEqual([
			2,
		]);
	});
});
