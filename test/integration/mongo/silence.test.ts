import { SILENCE_LIMITS } from '../../../core/mongo/silenceWatch';
import { TcpProxy } from '../../../scripts/harness/tcpProxy';
import { startMongo, waitFor } from '../../support/mongo';
import { insertIds, useStreams } from '../../support/streamHost';
import { hostFor } from '../commit/deliveries';
import { useRoller } from '../rollup/roller';
import { range } from '../write/writer';

const watch = useStreams();
const { mongo, write, roll, groups, target, stored } = useRoller();
const rows = [{ n: 1 }, { n: 2 }];
const insert = { operation: 'insert' };
/** Several times as long as it takes to give a connection up. */
const LONG_MS = 1_200;

beforeEach(() => {
	const limits = { sweepMs: 30, askAfterMs: 100, answerMs: 2_000, unexplainedMs: 60_000 };
	Object.assign(SILENCE_LIMITS, limits, { loginMs: 30_000 });
});

/** A URI on which the one connection that carries this command goes silent. */
async function silentAt(command: string, lost: 'request' | 'reply', query = '') {
	const proxy = await mongo.proxy();
	const silenced = jest.fn();
	void proxy.silenceOne(command, lost).then(silenced);
	return { uri: proxy.mongoUri + query, silenced };
}

describe.each(['request', 'reply'] as const)('when the %s is lost in silence', (lost) => {
	test('a bulk command is written once, even with no other connection in the pool', async () => {
		const { uri, silenced } = await silentAt('insert', lost, '&maxPoolSize=1');
		expect((await write(rows, insert, { uri })).statuses).toEqual(['inserted', 'inserted']);
		expect(await stored()).toHaveLength(2);
		expect(silenced).toHaveBeenCalled();
	});

	test('a command that may not be repeated has an unknown outcome', async () => {
		const { uri } = await silentAt('insert', lost, '&retryWrites=false');
		const { statuses, fault } = await write(rows, insert, { uri });
		expect(statuses).toEqual(['unknown', 'unknown']);
		expect(fault(0).error.message).toMatch(/stopped answering/);
		expect(await stored()).toHaveLength(lost === 'reply' ? 2 : 0);
	});

	test.each(['insert', 'commitTransaction'])('a transaction gets past its %s', async (command) => {
		const { uri, silenced } = await silentAt(command, lost);
		const parameters = { ...insert, checkpointStore: 'collection', batchId: 'a' };
		const { statuses } = await write(rows, parameters, { uri, host: hostFor() });
		expect(statuses).toEqual(['inserted', 'inserted']);
		expect(await stored()).toHaveLength(2);
		expect(silenced).toHaveBeenCalled();
	});

	test('a rollup counts each item once', async () => {
		const { uri, silenced } = await silentAt('commitTransaction', lost);
		await roll([{ k: 'a', v: 2 }], { checkpointStore: 'collection', batchId: 'a' }, { uri });
		expect(await groups()).toMatchObject([{ count: 1 }]);
		expect(silenced).toHaveBeenCalled();
	});

	test("a complete write's swap has an unknown outcome", async () => {
		const { uri } = await silentAt('renameCollection', lost);
		const { statuses } = await write(rows, { outputMode: 'complete' }, { uri });
		expect(statuses).toEqual(['unknown', 'unknown']);
		expect(await stored()).toHaveLength(lost === 'reply' ? 2 : 0);
	});
});

test.each(['listCollections', 'aggregate'])('a silent lookup (%s) is repeated', async (command) => {
	await target().insertOne({ _id: 1 });
	const { uri, silenced } = await silentAt(command, 'reply');
	const { statuses } = await write([{ _id: 1 }, { _id: 2 }], { operation: 'delete' }, { uri });
	expect(statuses).toEqual(['deleted', 'unmatched']);
	expect(silenced).toHaveBeenCalled();
});

test('a command that is too large to be sent whole into the silence is written once', async () => {
	const { uri, silenced } = await silentAt('insert', 'request');
	const { statuses } = await write([{ text: 'x'.repeat(15_000_000) }], insert, { uri });
	expect([statuses, await target().countDocuments()]).toEqual([['inserted'], 1]);
	expect(silenced).toHaveBeenCalled();
});

test('a trigger goes on after its cursor has gone silent', async () => {
	const { uri } = await silentAt('getMore', 'request');
	const host = await watch({ uri, db: mongo.db }).start();
	await waitFor('the warning', () => host.logs.join().includes('stopped answering'), {
		timeoutMs: 15_000,
	});
	await insertIds(mongo.db, [1]);
	await host.received(1);
	expect(host.ids).toEqual([1]);
});

describe('a server that is still at work is waited for', () => {
	const uri = `${mongo.uri}&retryWrites=false`;

	test('in a slow update', async () => {
		const failCommands = ['update'];
		await mongo.failCommand({ failCommands, blockConnection: true, blockTimeMS: LONG_MS });
		expect((await write([{ _id: 1 }], {}, { uri })).statuses).toEqual(['inserted']);
	});

	test('in an index build', async () => {
		await target().createIndex({ n: 1 });
		const failCommands = ['createIndexes'];
		await mongo.failCommand({ failCommands, blockConnection: true, blockTimeMS: LONG_MS });
		const { statuses } = await write(rows, { outputMode: 'complete' }, { uri });
		expect(statuses).toEqual(['inserted', 'inserted']);
	});
});

describe('on a server with logins, for a user of one database', () => {
	let server: Awaited<ReturnType<typeof startMongo>>;
	let proxy: TcpProxy;
	const uri = (query = '') => proxy.mongoUri.replace('//', '//app:secret@') + query;
	const failPoint = (name: string, mode: unknown, data = {}) =>
		server.client.db('admin').command({ configureFailPoint: name, mode, data });
	const shop = { ...insert, database: 'shop' };

	beforeAll(async () => {
		server = await startMongo({ auth: true });
		const roles = [{ role: 'readWrite', db: 'shop' }];
		await server.client.db('admin').command({ createUser: 'app', pwd: 'secret', roles });
	});
	beforeEach(async () => void (proxy = await TcpProxy.start(server.members[0].port)));
	afterEach(async () => {
		await failPoint('failCommand', 'off');
		await proxy.stop();
	});
	afterAll(() => server.stop());

	test('a wait for the write concern is not cut off', async () => {
		await failPoint('disableSnapshotting', 'alwaysOn');
		try {
			const query = `&retryWrites=false&w=majority&wtimeoutMS=${LONG_MS}`;
			const { fault } = await write(rows, shop, { uri: uri(query) });
			expect(fault(0).error.message).toMatch(/write concern was not met/);
		} finally {
			await failPoint('disableSnapshotting', 'off');
		}
	});

	test.each([[[]], [['aggregate']]])(
		'silence is noticed, with %j refused',
		async (failCommands) => {
			await failPoint('failCommand', 'alwaysOn', { failCommands, errorCode: 8000 });
			void proxy.silenceOne('insert', 'reply');
			const { statuses } = await write(rows, shop, { uri: uri('&retryWrites=false') });
			expect(statuses).toEqual(['unknown', 'unknown']);
		},
		20_000,
	);

	test('a server that does not tell what it works on gets the longer limit', async () => {
		SILENCE_LIMITS.unexplainedMs = LONG_MS;
		const failCommands = ['aggregate', 'currentOp'];
		await failPoint('failCommand', 'alwaysOn', { failCommands, errorCode: 8000 });
		const silenced = proxy.silenceOne('insert', 'reply').then(() => performance.now());
		const { statuses } = await write(rows, shop, { uri: uri('&retryWrites=false') });
		expect(statuses).toEqual(['unknown', 'unknown']);
		expect(performance.now() - (await silenced)).toBeGreaterThan(LONG_MS);
	});

	test('a login that goes silent ends', async () => {
		SILENCE_LIMITS.loginMs = LONG_MS;
		void proxy.silenceOne('saslContinue', 'request');
		const { statuses, fault } = await write(range(1), shop, { uri: uri() });
		expect([statuses, fault(0).error.code]).toEqual([['notTried'], 'UNREACHABLE']);
	});
});
