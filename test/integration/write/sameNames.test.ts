import type { TriggerOrigin } from '../../../core/origin';
import { TcpProxy } from '../../../scripts/harness/tcpProxy';
import { type MongoDeployment, startMongo } from '../../support/mongo';
import { insertIds, useStreams } from '../../support/streamHost';
import { useWriter } from './writer';

const watch = useStreams();
const { mongo, write, writerClient, stored } = useWriter();
const mirror = { operation: 'applyChanges', collection: '' };
let other: MongoDeployment;
const proxies: TcpProxy[] = [];

beforeAll(async () => {
	other = await startMongo({ auth: true });
	for (const user of ['first', 'second']) {
		const roles = ['readWriteAnyDatabase'];
		await other.client.db('admin').command({ createUser: user, pwd: 'secret', roles });
	}
});
afterAll(async () => {
	await Promise.all(proxies.map((proxy) => proxy.stop()));
	await other.stop();
});

/** A way to the other set, on which its member calls itself by this name of the same length. */
async function otherNamed(name: string, user = 'first') {
	const [{ port, address }] = other.members;
	const proxy = await TcpProxy.start(port);
	proxies.push(proxy);
	proxy.editReply = (bytes) =>
		Buffer.from(bytes.toString('latin1').replaceAll(address, name), 'latin1');
	return proxy.mongoUri.replace('//', `//${user}:secret@`);
}

const otherDb = () => other.client.db(mongo.db.databaseName);

async function deliveryFrom(place: Parameters<typeof watch>[0], startupMode = 'latest') {
	if (startupMode !== 'latest') await insertIds(place.db, [1]);
	const host = await watch(place, { outputExtendedJson: true, startupMode }).start();
	if (startupMode === 'latest') await insertIds(place.db, [1]);
	const items = await host.received(1);
	await host.stop();
	return { items, origin: JSON.parse(JSON.stringify(host.batches[0].origin)) as TriggerOrigin };
}

test.each(['latest', 'copyExisting'])(
	'a mirror between two sets of the same names works, with no warning (%s)',
	async (startupMode) => {
		const uri = await otherNamed(new URL(mongo.uri).host);
		const { items, origin } = await deliveryFrom(mongo, startupMode);
		expect((await writerClient(uri)).facts.deploymentId).toBe(origin.deploymentId);
		expect(await write(items, mirror, { uri, origin })).toMatchObject({
			statuses: ['inserted'],
			warnings: [],
		});
		expect(await otherDb().collection('rows').find().toArray()).toEqual(await stored('rows'));
	},
);

test('a mirror onto its own source is refused through another address, name and user', async () => {
	const { address } = other.members[0];
	const source = { uri: await otherNamed(address), db: otherDb() };
	const { items, origin } = await deliveryFrom(source, 'copyExisting');
	const uri = await otherNamed(address.replace('127.0.0.1', 'container'), 'second');
	const { fault, warnings } = await write(items, mirror, { uri, origin });
	expect(fault(0).error.message).toContain('itself');
	expect(warnings.join()).toContain('without end');
});

test('a stored execution is refused on its own source after that has restarted', async () => {
	const { items, origin } = await deliveryFrom({ uri: other.uri, db: otherDb() }, 'copyExisting');
	await other.members[0].stop();
	await other.members[0].start();
	await other.primary();
	const { fault } = await write(items, mirror, { uri: other.uri, origin });
	expect(fault(0).error.message).toContain('itself');
});

test('an execution that 0.1.0 stored, with names alone, is told by its resume token', async () => {
	const { items, origin } = await deliveryFrom(mongo);
	delete origin.processes;
	expect((await write(items, mirror, { origin })).fault(0).error.message).toContain('itself');
	await otherDb().createCollection('rows');
	const uri = await otherNamed(new URL(mongo.uri).host);
	expect((await write(items, mirror, { uri, origin })).statuses).toEqual(['inserted']);
});
