import { BSON } from 'mongodb';

import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { Checkpointer } from '../../../core/stream/checkpoint/checkpointer';
import { parseCheckpoint } from '../../../core/stream/checkpoint/streamCheckpoint';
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
	const checkpoint: any = { revision: 0, ...START, pending: [] };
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
			get: async () => ({ client: { db: () => ({ collection }) } }),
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
	const start = () => void new BatchScheduler(session, buffer, new BatchSender(session)).drain();
	const sent = () => deliveries.map(({ numbers }) => numbers);
	return { session, buffer, checkpoint, deliveries, reports, letters, add, end, start, sent };
}

const spans = (ranges) => ranges.map(({ after, through }) => [after.t, through.t]);

/** The first id that falls into each of two partitions. */
const [LEFT, RIGHT] = [0, 1].map((partition) =>
	[1, 2, 3, 4, 5, 6, 7, 8].find((id) => partitionOf(eventsOf([id])[0], 2) === partition),
);

beforeEach(() => void jest.useFakeTimers());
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
