import { escapesIn } from '../../../scripts/chaos/escapes';
import { EventLog } from '../../../scripts/chaos/eventLog';
import { logNodes } from '../../../scripts/chaos/laneWorkflow';
import { TcpProxy } from '../../../scripts/harness/tcpProxy';
import { type MongoDeployment, startMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n } from '../../support/n8n';

const n8n = useN8n();
const LIMIT_MS = 10_000;

let mongo: MongoDeployment;
let proxy: TcpProxy;
let log: EventLog;
let database: string;
let tests = 0;
/** The n8n is shared, and its own Webhook node lets a rejection escape when a test cancels a run. */
let logStart: number;

beforeAll(async () => void (mongo = await startMongo()));
afterAll(() => mongo.stop());
beforeEach(async () => {
	database = `state_${++tests}`;
	logStart = n8n.log().length;
	proxy = await TcpProxy.start(mongo.members[0].port);
	log = await EventLog.start();
});
afterEach(async () => {
	log.release();
	await Promise.all([proxy.stop(), log.stop()]);
});

const admin = () => mongo.client.db('admin');
const insert = (count: number) =>
	mongo.client
		.db(database)
		.collection<{ _id: number }>('rows')
		.insertMany(Array.from({ length: count }, (_, _id) => ({ _id })));
const logged = (text: string) =>
	waitFor(`"${text}" in the log`, () =>
		new RegExp(`\\[${database} / Trigger\\].*${text}`).test(n8n.log()),
	);

async function openCursors() {
	const { metrics } = await admin().command({ serverStatus: 1 });
	return Number(metrics.cursor.open.total);
}

/** With the store that has the most to do at a stop: a last save, and a lease to give back. */
async function publish(options = {}, uri = proxy.mongoUri) {
	const trigger = triggerNode(await n8n.createCredential(uri), {
		database,
		collection: 'rows',
		options: { checkpointStore: 'collection', outputExtendedJson: true, ...options },
	});
	return await n8n.publish({ ...chain(trigger, logNodes(log.url)), name: database });
}

async function listening() {
	const workflow = await publish();
	await waitFor('the cursor', openCursors);
	return workflow;
}

async function expectCleanStop(workflow, mend = async () => {}) {
	const startedAt = performance.now();
	await workflow.unpublish();
	expect(performance.now() - startedAt).toBeLessThan(LIMIT_MS);
	await mend();
	const soon = { timeoutMs: LIMIT_MS };
	await waitFor('no connection', () => proxy.connectionCount === 0, soon);
	await waitFor('no cursor', async () => (await openCursors()) === 0, soon);
	expect(escapesIn(n8n.log().slice(logStart))).toEqual([]);
}

/** A running execution keeps the lease, and with it a connection, but no cursor. */
async function endExecution() {
	await waitFor('no cursor', async () => (await openCursors()) === 0, { timeoutMs: LIMIT_MS });
	log.release();
}

describe('unpublishing takes seconds, and leaves no cursor or connection', () => {
	test('while an execution hangs and the buffer is full', async () => {
		const workflow = await listening();
		log.answer = () => 'hold';
		await insert(3000);
		await waitFor('the execution', () => log.heldCount);
		await expectCleanStop(workflow, endExecution);
	});

	test('while a failed batch waits for its next try', async () => {
		const workflow = await listening();
		log.answer = () => 'refuse';
		await insert(1);
		await logged('comes again');
		await expectCleanStop(workflow);
	});

	test('in mid-snapshot', async () => {
		await insert(5000);
		log.answer = () => 'hold';
		const workflow = await publish({ startupMode: 'copyExisting' });
		await waitFor('the execution', () => log.heldCount);
		expect(await openCursors()).toBeGreaterThan(0);
		await expectCleanStop(workflow, endExecution);
	});

	test('while another instance holds the checkpoint', async () => {
		const shared = { checkpointName: 'shared' };
		const holder = await publish(shared, mongo.uri);
		const standby = await publish(shared);
		await logged('Another instance holds');
		await expectCleanStop(standby, () => holder.unpublish());
	});

	test('while the server refuses every read', async () => {
		const workflow = await listening();
		const failPoint = { configureFailPoint: 'failCommand' };
		const data = { failCommands: ['getMore'], errorCode: 8 };
		await admin().command({ ...failPoint, mode: 'alwaysOn', data });
		await logged('tries again');
		await expectCleanStop(workflow, async () => {
			await admin().command({ ...failPoint, mode: 'off' });
		});
	});

	test('while the connection is silent', async () => {
		const workflow = await listening();
		proxy.goSilent();
		await insert(1);
		// The proxy sees a closed socket only once it reads again.
		await expectCleanStop(workflow, async () => proxy.resume());
	});

	test('while MongoDB is down', async () => {
		const workflow = await listening();
		const [member] = mongo.members;
		await member.kill();
		await logged('tries again');
		await expectCleanStop(workflow, async () => {
			await member.start();
			await mongo.primary();
		});
	});
});
