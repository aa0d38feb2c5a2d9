import { Decimal128, ObjectId } from 'mongodb';
import { useMongo, waitFor } from '../../support/mongo';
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
} from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();
const connection = connectionNode(mongo.uri);
const collection = (name: string) => mongo.db.collection<any>(name);
const common = () => ({ version: 2, database: mongo.db.databaseName });
const stream = (properties = {}) =>
	streamNode(connection, { ...common(), collection: 'orders', ...properties });
const write = (properties = {}) =>
	writeNode(connection, { ...common(), collection: 'target', ...properties });
const order = (country: string) => ({
	_id: new ObjectId(),
	country,
	total: Decimal128.fromString('19.90'),
	at: new Date(),
});

/** Deploys the flow, and waits until its first node, a stream, shows that status. */
async function deploy(status: string, nodes: any[], kind?: 'nodes') {
	const watcher = recorderOf('status', nodes[0]);
	await red.deploy([connection, ...nodes, ...watcher], kind);
	await waitFor(status, async () => (await red.seen(watcher[1])).at(-1)?.status.text === status);
}

test('a stream that no node answers acknowledges on send, until a deploy wires an ack node', async () => {
	const [source, seen] = [stream(), recorder()];
	const flow = chain(source, seen, flowNode('debug', { wires: [] }));
	await deploy('connected, acknowledges on send', flow);
	for (const _id of [1, 2, 3]) {
		await collection('orders').insertOne({ _id });
		await red.received(seen, _id);
	}

	const ack = ackNode();
	const linkIn = flowNode('link in', { wires: [[ack.id]] });
	const linkOut = flowNode('link out', { links: [linkIn.id], wires: [] });
	chain(seen, linkOut);
	await deploy('connected', [...flow, linkOut, linkIn, ack], 'nodes');
	await collection('orders').insertOne({ _id: 4 });
	const messages = await red.received(seen, 4);
	expect(messages.map(({ changeStream }) => changeStream.acknowledgeBy)).toEqual([
		undefined,
		undefined,
		undefined,
		'writeNode',
	]);
});

test('each instance of a subflow goes by its own wiring', async () => {
	await collection('orders').insertOne({ _id: 1 });
	const inner = stream({ z: 'source', startupMode: 'copyExisting' });
	const subflow = {
		id: 'source',
		type: 'subflow',
		name: 'Source',
		in: [],
		out: [{ wires: [{ id: inner.id, port: 0 }] }],
	};
	const [watched, answered] = [recorder(), recorder()];
	await red.deploy([
		connection,
		subflow,
		inner,
		...chain(flowNode('subflow:source'), watched),
		...chain(flowNode('subflow:source'), answered, ackNode()),
	]);
	const firsts = await Promise.all([watched, answered].map((node) => red.received(node, 1)));
	expect(firsts.map(([{ changeStream }]) => changeStream.acknowledgeBy)).toEqual([
		undefined,
		'writeNode',
	]);
});

test('single events that come again are counted once', async () => {
	await collection('orders').insertMany(['DE', 'DE', 'FR'].map(order));
	const written = recorder();
	const dropFirst = functionNode(
		"if (context.get('dropped')) return msg; context.set('dropped', true);",
	);
	const source = stream({
		startupMode: 'copyExisting',
		acknowledgeBy: 'ackNode',
		acknowledgeTimeoutMs: 2000,
	});
	const rollup = write({
		operation: 'rollup',
		rollupOf: 'items',
		metrics: [{ operator: 'count' }],
	});
	await red.deploy([connection, ...chain(source, rollup, written, dropFirst, ackNode())]);
	await red.received(written, 6);
	expect(await collection('target').find().toArray()).toMatchObject([{ count: 3 }]);
});

test('a single event that a rollup refuses is set aside, and the rest of its batch is counted', async () => {
	await collection('orders').insertMany([{ qty: 1 }, { qty: 'many' }, { qty: 2 }]);
	const source = stream({ startupMode: 'copyExisting', onFailure: 'deadLetter', maxAttempts: 1 });
	const rollup = write({ operation: 'rollup', metrics: [{ operator: 'sum', field: 'qty' }] });
	await red.deploy([connection, ...chain(source, rollup)]);
	const letters = collection('_mongodb_streams_dead_letters');
	await waitFor('the dead letter', () => letters.findOne());
	await waitFor('the sum', () => collection('target').findOne({ sum_qty: 3 }));
	expect(await letters.countDocuments()).toBe(1);
});

describe('a default stream', () => {
	async function changeOrders(target: any) {
		const written = recorder();
		await deploy('connected', chain(stream(), target, written));
		const orders = ['DE', 'DE', 'FR', 'IT'].map(order);
		await collection('orders').insertMany(orders);
		await collection('orders').updateOne({ _id: orders[0]._id }, { $set: { country: 'FR' } });
		await collection('orders').deleteOne({ _id: orders[3]._id });
		await red.received(written, 6);
	}

	test('into a default write keeps an exact copy', async () => {
		await changeOrders(write());
		const all = (name: string) => collection(name).find().sort('_id').toArray();
		expect(await all('target')).toEqual(await all('orders'));
	});

	test('into a default Roll Up counts the documents as they are now', async () => {
		await changeOrders(
			write({ operation: 'rollup', dimensions: 'country', metrics: [{ operator: 'count' }] }),
		);
		expect(await collection('target').find().sort('country').toArray()).toMatchObject([
			{ country: 'DE', count: 1 },
			{ country: 'FR', count: 2 },
		]);
	});
});
