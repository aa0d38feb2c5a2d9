import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Decimal128 } from 'mongodb';
import { escapesIn, MARK_ESCAPES } from '../../../scripts/chaos/escapes';
import { Lane } from '../../../scripts/chaos/lane';
import type { TriggerOptions } from '../../../scripts/chaos/laneWorkflow';
import { ALL_IDS } from '../../../scripts/chaos/lifeWriter';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, writeNode } from '../../support/n8n';
import { describeInQueueMode, startQueue, type Queue } from '../../support/queueMode';

const mongo = useMongo();
const PATIENT = { timeoutMs: 90_000 };
const PARTITIONS = 4;

const env = {
	...MARK_ESCAPES,
	// Two executions to a worker, so that four partitions need both.
	N8N_CONCURRENCY_PRODUCTION_LIMIT: '2',
	// By default n8n takes up to 90 s to give up on a dead worker's job.
	QUEUE_WORKER_LOCK_DURATION: '12000',
	QUEUE_WORKER_LOCK_RENEW_TIME: '2000',
	QUEUE_WORKER_STALLED_INTERVAL: '2000',
};

describeInQueueMode('queue mode, with a main and two workers', () => {
	let queue: Queue;
	let lane: Lane;
	beforeAll(async () => void (queue = await startQueue(2, { env })), 300_000);
	afterAll(() => queue?.dispose());

	afterEach(async () => {
		lane?.log.release();
		await lane?.workflow.unpublish();
		await lane?.log.stop();
		lane = undefined;
		const logs = [queue.main.server, ...queue.workers].map((server) => server.log());
		expect(logs.flatMap(escapesIn)).toEqual([]);
	});

	async function createLane(trigger: TriggerOptions) {
		const plan = { name: mongo.db.databaseName, trigger, longestLife: 6 };
		const credential = await queue.main.createCredential(mongo.uri);
		lane = await Lane.create(plan, mongo.client, queue.main, credential);
	}

	async function write(waves: number) {
		for (let wave = 0; wave < waves; wave++) await lane.writer.advance(ALL_IDS);
	}

	const delivered = () => waitFor('every event', () => lane.backlog === 0, PATIENT);

	/** Leaves an execution of each partition running, past its mirror and rollup. */
	async function holdEveryPartition() {
		await createLane({ checkpointStore: 'collection', maxPartitionCount: PARTITIONS });
		// Written while it is unpublished, the first batch is sure to fill every partition.
		await lane.publish();
		await lane.workflow.unpublish();
		await write(1);
		lane.log.answer = () => 'hold';
		await lane.publish();
		await waitFor('each partition to run', () => lane.log.heldCount === PARTITIONS, PATIENT);
	}

	test('the default store is refused, with the remedy', async () => {
		await createLane({});
		await expect(lane.publish()).rejects.toThrow(
			/queue mode.*Set the option 'Checkpoint Store' to 'MongoDB Collection'/,
		);
	});

	test('a rollup of documents in version 2 follows edits and deletes, in exact decimals', async () => {
		const { db } = mongo;
		const orders = db.collection<any>('orders');
		const total = new Decimal128('0.10');
		await orders.insertMany(ALL_IDS.map((_id) => ({ _id, shop: `shop ${_id % 7}`, total })));
		const credential = await queue.main.createCredential(mongo.uri);
		const database = db.databaseName;
		const trigger = triggerNode(credential, {
			database,
			collection: 'orders',
			startupMode: 'copyExisting',
			options: { checkpointStore: 'collection', maxPartitionCount: PARTITIONS },
		});
		const rollup = writeNode(credential, {
			operation: 'rollup',
			database,
			collection: 'totals',
			dimensions: 'shop',
			metrics: { metric: [{ operator: 'sum', field: 'total' }] },
		});
		const workflow = await queue.main.publish(
			chain(...[trigger, rollup].map((node) => ({ ...node, typeVersion: 2 }))),
		);
		const sums = async (name: string, field: string) => {
			const stages = [{ $group: { _id: '$shop', sum: { $sum: field } } }, { $sort: { _id: 1 } }];
			return JSON.stringify(await db.collection(name).aggregate(stages).toArray());
		};
		const isEqual = async () =>
			(await sums('totals', '$sum_total')) === (await sums('orders', '$total'));
		await waitFor('the copy to be counted', isEqual, PATIENT);

		await orders.updateMany({ _id: { $mod: [3, 0] } }, { $inc: { total } });
		await orders.updateMany({ shop: 'shop 1' }, { $set: { shop: 'shop 9' } });
		await orders.deleteMany({ _id: { $mod: [5, 0] } });
		await waitFor('the changes to be counted', isEqual, PATIENT);
		await workflow.unpublish();
		expect(await db.collection('totals').distinct('shop')).toEqual(await orders.distinct('shop'));
	});

	test('partitions spread over the workers, and killing one loses and double-counts nothing', async () => {
		// The workers outlive a test, so their logs also hold the executions of earlier ones.
		const logStarts = queue.workers.map((worker) => worker.log().length);
		await holdEveryPartition();
		const logs = queue.workers.map((worker, at) => worker.log().slice(logStarts[at]));
		expect(logs.map((log) => log.match(/started execution/g)?.length)).toEqual([2, 2]);
		const before = lane.log.deliveries.map(({ events }) => new Set(events.map(({ id }) => id)));
		expect(before.reduce((sum, ids) => sum + ids.size, 0)).toBe(ALL_IDS.length);

		await queue.workers[0].kill();
		lane.log.restarts++;
		lane.log.release();
		await write(5);
		await delivered();

		const { violations, repeats } = await lane.check();
		expect(violations).toEqual([]);
		const arrivals = lane.log.deliveries.map(({ events }) => JSON.stringify(events));
		const again = lane.log.deliveries
			.slice(0, PARTITIONS)
			.filter((_, at) => arrivals.lastIndexOf(arrivals[at]) !== at);
		expect(again).toHaveLength(2);
		expect(repeats).toBe(again[0].events.length + again[1].events.length);
	});

	test('a main replaced by one with an empty data folder resumes from the collection', async () => {
		await createLane({ checkpointStore: 'collection', maxPartitionCount: 2 });
		await lane.publish();
		await write(3);
		await delivered();
		lane.log.answer = () => 'hold';
		await write(1);
		await waitFor('an execution to run', () => lane.log.heldCount > 0, PATIENT);

		const { server } = queue.main;
		await server.kill();
		lane.log.restarts++;
		lane.log.release();
		await write(3);
		const leftBehind = join(server.places.home, '.n8n', 'left-behind');
		writeFileSync(leftBehind, '');
		await server.replace();
		expect(existsSync(leftBehind)).toBe(false);
		await delivered();

		const { violations, repeats } = await lane.check();
		expect(violations).toEqual([]);
		expect(repeats).toBeGreaterThan(0);
	}, 240_000);
});
