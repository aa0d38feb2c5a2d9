import { BSON } from 'mongodb';

import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { Checkpointer } from '../../../core/stream/checkpoint/checkpointer';
import { parseCheckpoint } from '../../../core/stream/checkpoint/streamCheckpoint';
import { Backlog } from '../../../core/stream/deliver/backlog';
import { BatchPlanner, roundLength } from '../../../core/stream/deliver/batchPlanner';
import { BatchScheduler } from '../../../core/stream/deliver/batchScheduler';
import { BatchSender } from '../../../core/stream/deliver/batchSender';
import { EventBuffer } from '../../../core/stream/deliver/eventBuffer';
import { partitionOf } from '../../../core/stream/deliver/readyEvents';
import { startingAt } from '../../../core/stream/model/position';
import { NO_COPY } from '../../../core/stream/model/readState';
import { resolveStreamSettings } from '../../../core/stream/settings/streamSettings';

const SUCCEEDED = { status: 'succeeded' };
const FAILED = { status: 'failed', reason: 'No' };
const at = (t: number) => startingAt({ t, i: 0 });

const START = { position: at(0), copy: NO_COPY };

/** Event n of the stream is at time n. A null id makes it a drop. */
const eventsOf = (ids: unknown[], first = 1) =>
	ids.map((_id, index) => {
		const n = first + index;
		const event = _id === null ? { operationType: 'drop', n } : { documentKey: { _id }, n };
		return { bytes: BSON.serialize(event), position: at(n), clockOffset: 0, readIn: START };
	});

/** A session without a server. Each delivery stays open until the test ends it. */
function sessionWith(options = {}) {
	const target = resolveConnection({ connectionString: 'mongodb://localhost/shop.rows' });
	const settings = resolveStreamSettings(options, target, 'UTC');
	const [deliveries, reports, letters]: any[][] = [[], [], []];
	const stopping = new AbortController();
	const checkpoint: any = { revision: 0, streamId: 'S', ...START, pending: [] };
	const facts = { processes: () => [] };
	const collection = () => ({ replaceOne: async (_id, letter) => letters.push(letter) });
	const session: any = {
		settings,
		signal: stopping.signal,
		fail: (error) => stopping.abort(error),
		warnings: [],
		serverFacts: facts,
		checkpointer: new Checkpointer(checkpoint, { save: async () => undefined }, () => undefined),
		connection: {
			withoutSecrets: (text) => text,
			get: async () => ({ client: { db: (databaseName) => ({ databaseName, collection }) } }),
		},
		shape: {
			// eslint-disable-next-line require-yield -- one step is enough
			*itemOf(bytes) {
				return BSON.deserialize(bytes);
			},
		},
		host: {
			checkpointKey: expect.getState().currentTestName,
			log: () => undefined,
			report: (error) => reports.push(error),
			deliver: (batch, abandoned) =>
				new Promise((end) => {
					deliveries.push({ ...batch, numbers: batch.items.map(({ n }) => n), end, abandoned });
				}),
		},
	};
	const buffer = new EventBuffer(settings, START);
	const add = async (ids: unknown[]) => {
		const events = eventsOf(ids, (buffer.end.position as any).t + 1);
		buffer.add(events, { ...START, position: events.at(-1).position }, true);
		await jest.advanceTimersByTimeAsync(0);
	};
	const end = async (index: number, result: object = SUCCEEDED, waitMs = 0) => {
		deliveries[index].end(result);
		await jest.advanceTimersByTimeAsync(waitMs);
	};
	const start = () => {
		const sender = new BatchSender(session, new Backlog(buffer));
		void sender.monitor.start();
		void new BatchScheduler(session, buffer, sender).drain().catch(session.fail);
	};
	const sent = () => deliveries.map(({ numbers }) => numbers);
	return { session, buffer, checkpoint, deliveries, reports, letters, add, end, start, sent };
}

const spans = (ranges) => ranges.map(({ after, through }) => [after.t, through.t]);

/** The first id that falls into each of two partitions. */
const [LEFT, RIGHT] = [0, 1].map((partition) =>
	[1, 2, 3, 4, 5, 6, 7, 8].find((id) => partitionOf(eventsOf([id])[0], 2) === partition),
);

beforeEach(() => void jest.useFakeTimers({ now: 0 }));
afterEach(() => void jest.useRealTimers());

// The fake clock does not reach Node's own timers module.
jest.mock('node:timers/promises', () => ({
	setTimeout: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
	setImmediate: async () => undefined,
}));

describe('planning', () => {
	test.each([
		['a full batch', { maxBatchSize: 2 }, [1, 2, 3], 2],
		['a drop, where batches run side by side', { maxPartitionCount: 2 }, [1, 2, null, 3], 2],
		['the drop itself', { processingMode: 'continuous' }, [null, 1], 1],
		['no drop, where they do not', {}, [1, null, 2], 3],
		['the first full partition', { maxPartitionCount: 2, maxBatchSize: 1 }, [LEFT, RIGHT, LEFT], 2],
	])('a round ends at %s', (_name, options, ids, length) => {
		expect(roundLength(eventsOf(ids), sessionWith(options).session.settings)).toBe(length);
	});

	test('a round ends at 8 MB, and a larger event goes alone', () => {
		const { settings } = sessionWith().session;
		const sized = (...megabytes) =>
			megabytes.map((size) => ({
				bytes: { length: size * 2 ** 20 },
				position: at(1),
				readIn: START,
			}));
		expect([sized(4, 4, 1), sized(9, 1)].map((events) => roundLength(events, settings))).toEqual([
			2, 1,
		]);
	});

	test('what a partition has no room for stays pending, and leads its next batch', async () => {
		const { session, buffer, checkpoint, add } = sessionWith({
			maxPartitionCount: 2,
			maxBatchSize: 1,
		});
		const planner = new BatchPlanner(session, buffer);
		await add([LEFT, LEFT, RIGHT]);
		expect(spans(planner.cut(3).map(({ range }) => range))).toEqual([
			[0, 1],
			[0, 3],
		]);
		expect(spans(checkpoint.pending)).toEqual([
			[0, 1],
			[0, 3],
			[1, 3],
		]);
		await add([RIGHT]);
		expect(spans(planner.cut(2).map(({ range }) => range))).toEqual([
			[1, 4],
			[3, 4],
		]);
		expect(spans(checkpoint.pending)).toEqual([
			[0, 1],
			[0, 3],
			[1, 4],
			[3, 4],
		]);
	});
});

describe('scheduling', () => {
	test('batch after batch, each with its range saved first', async () => {
		const { add, end, start, sent, deliveries, checkpoint } = sessionWith({ maxBatchSize: 2 });
		start();
		await add([1, 2, 3]);
		expect(sent()).toEqual([[1, 2]]);
		expect(spans(parseCheckpoint(deliveries[0].checkpoint).pending)).toEqual([[0, 2]]);
		await end(0);
		expect([sent(), spans(checkpoint.pending)]).toEqual([[[1, 2], [3]], [[2, 3]]]);
	});

	test('an idle partition goes on beside a slow one', async () => {
		const { add, end, start, sent } = sessionWith({ maxPartitionCount: 2 });
		start();
		await add([LEFT, RIGHT]);
		await end(1);
		await add([LEFT, RIGHT]);
		expect(sent()).toEqual([[1], [2], [4]]);
		await end(0);
		expect(sent()).toEqual([[1], [2], [4], [3]]);
	});

	test('in continuous mode a batch waits only for its documents, and a drop for all', async () => {
		const { add, end, start, sent } = sessionWith({ processingMode: 'continuous' });
		start();
		for (const id of ['a', 'a', 'b', null, 'c']) await add([id]);
		expect(sent()).toEqual([[1], [3]]);
		await end(0);
		await end(2);
		expect(sent()).toEqual([[1], [3], [2]]);
		await end(1);
		await end(3);
		expect(sent()).toEqual([[1], [3], [2], [4], [5]]);
	});
});

describe('sending', () => {
	test('a failed batch comes again after 1 s and then 2 s, under the same range', async () => {
		const { add, end, start, sent, deliveries } = sessionWith();
		start();
		await add([1]);
		await end(0, FAILED, 1000);
		await end(1, FAILED, 1999);
		expect(sent()).toHaveLength(2);
		await jest.advanceTimersByTimeAsync(1);
		const [first, , third] = deliveries.map(({ origin }) => origin.batch);
		expect(third).toMatchObject({ after: first.after, through: first.through, isRedelivery: true });
		expect(third.revision).toBeGreaterThan(first.revision);
	});

	test('a batch with no word is abandoned, and gets twice the time', async () => {
		const { add, start, deliveries, reports } = sessionWith({ acknowledgeTimeoutMs: 5000 });
		start();
		await add([1]);
		await jest.advanceTimersByTimeAsync(5000 + 1000 + 9999);
		expect(deliveries.map(({ abandoned }) => abandoned.aborted)).toEqual([true, false]);
		expect(reports[0].message).toMatch(/no word of a batch within 5 s/);
	});

	test('halving sets the failing event aside, and an interruption is no attempt', async () => {
		const world = sessionWith({ onFailure: 'deadLetter', maxAttempts: 1 });
		world.start();
		await world.add([1, 2, 3, 4]);
		await world.end(0, { status: 'interrupted', reason: 'Cancelled' }, 1000);
		for (let index = 1; index < world.deliveries.length; index++) {
			await world.end(index, world.deliveries[index].numbers.includes(2) ? FAILED : SUCCEEDED);
		}
		expect(world.sent()).toEqual([[1, 2, 3, 4], [1, 2, 3, 4], [1, 2], [1], [2], [3, 4]]);
		expect(world.letters.map(({ item }) => JSON.parse(item).n)).toEqual([2]);
		expect(world.checkpoint.pending).toEqual([]);
	});

	test("'Immediately' acknowledges on sending, and keeps to the batches in flight", async () => {
		const options = { acknowledge: 'immediately', maxInFlight: 2, maxBatchSize: 1 };
		const { add, end, start, sent, checkpoint } = sessionWith(options);
		start();
		await add([1, 2, 3]);
		expect([sent(), spans(checkpoint.pending)]).toEqual([[[1], [2]], [[2, 3]]]);
		await end(1, FAILED);
		expect([sent(), checkpoint.pending]).toEqual([[[1], [2], [3]], []]);
	});
});

const many = (count: number) => Array.from({ length: count }, (_, index) => index);

describe('sizing', () => {
	/** The sizes of a backlog's batches, behind a workflow that takes this long for a batch. */
	async function sizesBehind(msFor: (count: number, index: number) => number, options, total) {
		const world = sessionWith({ version: 2, ...options });
		world.start();
		await world.add(many(total));
		for (let index = 0; index < world.deliveries.length; index++) {
			await jest.advanceTimersByTimeAsync(msFor(world.deliveries[index].items.length, index));
			await world.end(index);
		}
		expect(
			world
				.sent()
				.flat()
				.sort((a, b) => a - b),
		).toEqual(many(total).map((n) => n + 1));
		expect(world.checkpoint.pending).toEqual([]);
		return world.sent().map(({ length }) => length);
	}

	test.each([
		['grow to 10,000 behind a fast workflow', 0.01, {}, [100, 400, 1600, 6400, 10_000, 10_000]],
		['settle at three seconds of work', 5, {}, [100, 400, 600, 600]],
		['stay small behind a slow workflow', 100, {}, [100, 100, 100]],
		['keep a size that was given', 0.01, { maxBatchSize: 700 }, [700, 700]],
		['keep 1,000 in version 1', 0.01, { version: 1 }, [1000, 1000]],
	])('batches %s', async (_name, msEach, options, sizes) => {
		const total = sizes.reduce((sum, size) => sum + size);
		expect(await sizesBehind((count) => count * msEach, options, total)).toEqual(sizes);
	});

	test('batches shrink when the workflow slows down', async () => {
		const msFor = (count, index) => (index < 2 ? 1 : count * 10);
		expect(await sizesBehind(msFor, {}, 2700)).toEqual([100, 400, 1600, 300, 300]);
	});

	test('single events do not make batches larger', async () => {
		const { add, end, start, sent } = sessionWith({ version: 2 });
		start();
		for (const index of many(5)) await add([index]).then(() => end(index));
		await add(many(500));
		expect(sent()[5]).toHaveLength(100);
	});

	test('what a partition left over stays covered when batches shrink', async () => {
		const { session, buffer, checkpoint, add } = sessionWith({ version: 2, maxPartitionCount: 2 });
		const planner = new BatchPlanner(session, buffer);
		buffer.resize(4);
		await add([...Array(8).fill(LEFT)]);
		planner.cut(8);
		buffer.resize(1);
		planner.cut(2);
		expect(spans(checkpoint.pending)).toEqual([
			[0, 4],
			[4, 5],
			[5, 8],
		]);
	});
});

describe('a stuck stream', () => {
	test('each attempt says which it is, what waits, and the way on', async () => {
		const { add, end, start, deliveries } = sessionWith();
		start();
		await add([1]);
		await add(many(26));
		await end(0, FAILED, 1000);
		await end(1, FAILED, 2000);
		expect(deliveries.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
		expect(deliveries[2].failureNotice).toMatch(
			/attempt 3 at a batch of 1 event, 2 s behind.*wait behind it \(26 so far\).*'Set Failing Events Aside'/,
		);
	});

	test('no retry is promised where a failed batch is acknowledged', async () => {
		const { add, start, deliveries } = sessionWith({ acknowledge: 'onCompletion' });
		start();
		await add([1]);
		expect(deliveries[0].failureNotice).toMatch(/does not come again/);
	});

	async function setAside(version: number, ids: number[]) {
		const world = sessionWith({
			version,
			onFailure: 'deadLetter',
			maxAttempts: 1,
			maxBatchSize: 1,
		});
		world.start();
		await world.add(ids);
		for (const [index, id] of ids.entries()) {
			const reason = `No. ${world.deliveries[index].failureNotice}`;
			await world.end(index, id < 0 ? { status: 'failed', reason } : SUCCEEDED);
		}
		return world;
	}

	test('the first dead letter is reported at once, and those of the next minute together', async () => {
		const { reports, letters, session } = await setAside(2, [-1, 2, -3, -4, -5]);
		expect(letters.map(({ reason }) => reason)).toEqual(['No.', 'No.', 'No.', 'No.']);
		expect(reports.map(({ message }) => message)).toEqual([
			expect.stringMatching(
				/_id -1 .*"_mongodb_streams_dead_letters" of the database "shop".*_id "S\/s82/,
			),
		]);
		await jest.advanceTimersByTimeAsync(180_000);
		session.fail();
		expect(reports.slice(1).map(({ message }) => message)).toEqual([
			expect.stringMatching(/_id -3 .*So were 2 more/),
		]);
	});

	test('a stop reports the dead letters that were still untold', async () => {
		const { reports, session } = await setAside(2, [-1, -2]);
		session.fail();
		expect(reports[1].message).toMatch(/_id -2 /);
	});

	test('version 1 warns of a dead letter with the next batch, and reports nothing', async () => {
		const { reports, deliveries } = await setAside(1, [-1, 2, 3]);
		expect([reports, ...deliveries.map(({ warnings }) => warnings)]).toEqual([
			[],
			[],
			[expect.stringMatching(/_id -1 was set aside/)],
			[],
		]);
	});

	test('a lag is reported once while a batch hangs or fails, and again after catching up', async () => {
		const { add, end, start, reports } = sessionWith({ lagAlertSeconds: 5 });
		start();
		await add([1]);
		await jest.advanceTimersByTimeAsync(6_000);
		expect(reports).toEqual([]);
		await jest.advanceTimersByTimeAsync(1_000);
		expect(reports).toMatchObject([
			{ code: 'LAGGING', message: expect.stringMatching(/6 s behind/) },
		]);
		await end(0, FAILED, 5_000);
		await end(1, SUCCEEDED, 1_000);
		expect(reports).toHaveLength(1);
		await add([2]);
		expect(reports).toHaveLength(2);
	});

	test('a reader that does not move is a lag too, though not within the pace of an idle server', async () => {
		const { start, reports } = sessionWith({ lagAlertSeconds: 5 });
		start();
		await jest.advanceTimersByTimeAsync(30_000);
		expect(reports).toEqual([]);
		await jest.advanceTimersByTimeAsync(1_000);
		expect(reports).toHaveLength(1);
	});
});
