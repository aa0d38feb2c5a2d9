import { GridFSBucket } from 'mongodb';

import { keyOf } from '../../../core/stream/model/position';
import { useMongo, waitFor } from '../../support/mongo';
import {
	FAILED,
	heldResult,
	insertIds,
	numbers,
	SUCCEEDED,
	useStreams,
} from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const rows = () => mongo.db.collection('rows');
const idsOf = (batch) => batch.items.map((item) => item.documentKey._id);
const rangeOf = ({ origin: { batch } }) => ({
	...batch,
	acknowledgedThrough: undefined,
	revision: undefined,
	isRedelivery: undefined,
});

/** A stopped host whose checkpoint lies before these inserts. */
async function withBacklog(given, ids) {
	const host = await watch(mongo, given).start();
	await host.stop();
	if (ids.length > 0) await insertIds(mongo.db, ids);
	return host;
}

describe('microBatch', () => {
	test('a backlog drains in full batches, one at a time', async () => {
		const host = await withBacklog({ maxBatchSize: 700 }, numbers(2500));
		let running = 0;
		let most = 0;
		host.handle = async () => {
			most = Math.max(most, ++running);
			await mongo.db.command({ ping: 1 });
			running--;
			return SUCCEEDED;
		};
		await (await host.start()).received(2500);
		expect(host.batches.map(({ items }) => items.length)).toEqual([700, 700, 700, 400]);
		expect(host.ids).toEqual(numbers(2500));
		expect(most).toBe(1);
	});

	test('batches are bounded by bytes', async () => {
		const host = await withBacklog({}, []);
		await rows().insertMany(numbers(5).map((_id) => ({ _id, text: 'x'.repeat(3_000_000) })));
		await (await host.start()).received(5);
		expect(host.batches.map(idsOf)).toEqual([[1, 2], [3, 4], [5]]);
	});

	test('a host may prepare a large batch, anew for each attempt', async () => {
		const host = await withBacklog({ maxBatchSize: 1 }, [1]);
		const list = numbers(500_000);
		await rows().insertOne({ _id: 2, list });
		const prepared = [];
		host.prepareLargeBatch = function* (items) {
			yield;
			prepared.push(items);
		};
		host.handle = () => (host.batches.length === 2 ? FAILED : SUCCEEDED);
		await (await host.start()).received(3);
		expect(
			prepared.map((items) => host.batches.findIndex((batch) => batch.items === items)),
		).toEqual([1, 2]);
		expect(prepared[1][0].fullDocument.list.join()).toBe(list.join());
	});

	test('a stop while a large batch is prepared saves and delivers nothing more', async () => {
		const host = await withBacklog({}, []);
		await rows().insertOne({ _id: 1, text: 'x'.repeat(5_000_000) });
		let state = 'waiting';
		host.prepareLargeBatch = function* () {
			for (state = 'preparing'; state === 'preparing';) yield;
			state = 'prepared';
		};
		await host.start();
		await waitFor('the preparation', () => state === 'preparing');
		await host.stop();
		const { saves } = host;
		state = 'stopped';
		await waitFor('its end', () => state === 'prepared');
		expect([host.saves, host.batches.length]).toEqual([saves, 0]);
		host.prepareLargeBatch = undefined;
		await (await host.start()).received(1);
		expect(host.ids).toEqual([1]);
	});

	test('batchIntervalMs spaces the batches', async () => {
		const host = await withBacklog({ maxBatchSize: 1, batchIntervalMs: 300 }, [1, 2, 3]);
		const startedAt = performance.now();
		await (await host.start()).received(3);
		expect(performance.now() - startedAt).toBeGreaterThanOrEqual(600);
	});

	test('a slow workflow holds the reader back, and sees how far behind it is', async () => {
		const host = await withBacklog({ comment: 'slow' }, numbers(8000));
		await mongo.db.command({ profile: 2 });
		host.handle = () => (host.batches.length < 3 ? FAILED : heldResult().promise);
		await (await host.start()).received(3000);
		const replies = await mongo.db
			.collection('system.profile')
			.find({ 'command.comment': 'slow' })
			.toArray();
		// The profiler leaves out the opening reply, so this is the next batch and one page behind it.
		expect(replies.reduce((sum, reply) => sum + (reply.nreturned ?? 0), 0)).toBe(2000);
		expect(host.batches[2].lagSeconds).toBeGreaterThanOrEqual(2);
	});

	test('a failed batch comes again, the same and unspoiled, before any later one', async () => {
		const host = await withBacklog({ maxBatchSize: 2 }, [1, 2, 3]);
		host.handle = ({ items }) => {
			if (host.batches.length > 1) return SUCCEEDED;
			items[0].documentKey = { _id: 'changed by the workflow' };
			return FAILED;
		};
		await (await host.start()).received(5);
		expect(host.batches.slice(1).map(idsOf)).toEqual([[1, 2], [3]]);
		expect(rangeOf(host.batches[1])).toEqual(rangeOf(host.batches[0]));
	});
});

describe.each([
	['one partition', {}],
	['partitions', { maxPartitionCount: 3 }],
	['continuous mode', { processingMode: 'continuous', maxBatchSize: 4 }],
])('after a crash under %s', (_name, given) => {
	test('the batches in flight come again with the same events and identity', async () => {
		const host = await withBacklog(given, numbers(12));
		host.handle = () => heldResult().promise;
		await (await host.start()).received(12);
		await host.crash();
		const before = host.batches.splice(0);
		await insertIds(mongo.db, [13, 14]);
		host.handle = () => SUCCEEDED;
		await (await host.start({ maxPartitionCount: 1 })).received(14);
		const view = (batch) => [rangeOf(batch), idsOf(batch)];
		expect(host.batches.slice(0, -1).map(view)).toEqual(before.map(view));
		expect(idsOf(host.batches.at(-1))).toEqual([13, 14]);
	});
});

test('a smaller batch size cuts a replay into sub-ranges', async () => {
	const host = await withBacklog({}, numbers(5));
	host.handle = () => FAILED;
	await (await host.start()).received(5);
	await host.stop();
	const [whole] = host.batches.splice(0).map(rangeOf);
	host.handle = () => SUCCEEDED;
	await (await host.start({ maxBatchSize: 2 })).received(5);
	expect(host.batches.map(idsOf)).toEqual([[1, 2], [3, 4], [5]]);
	const ranges = host.batches.map(rangeOf);
	expect([...ranges.map(({ after }) => after), whole.through]).toEqual([
		whole.after,
		...ranges.map(({ through }) => through),
	]);
});

test('a restart waits for a batch that still runs, and does not repeat it', async () => {
	const host = await withBacklog({ maxBatchSize: 1 }, [1, 2]);
	const slow = heldResult();
	host.handle = () => slow.promise;
	await (await host.start()).received(1);
	await host.stop();
	await host.start();
	await waitFor('the wait', () => host.logs.some((line) => /Waiting for the batches/.test(line)));
	expect(host.ids).toEqual([1]);
	slow.release();
	await host.received(2);
	expect(host.ids).toEqual([1, 2]);
});

describe('partitions', () => {
	test("run side by side, and keep each document's order", async () => {
		const host = await withBacklog({ maxPartitionCount: 4, maxBatchSize: 50 }, numbers(100));
		for (const n of [1, 2, 3]) await rows().updateMany({}, { $set: { n } });
		const together = heldResult();
		host.handle = () => {
			if (host.batches.length === 4) together.release();
			return together.promise;
		};
		const items = await (await host.start()).received(400);
		for (const id of numbers(100)) {
			const own = items.filter((item) => item.documentKey._id === id);
			expect(own.map((item) => item.updateDescription?.updatedFields.n ?? 0)).toEqual([0, 1, 2, 3]);
			expect(
				new Set(
					host.batches
						.filter((batch) => idsOf(batch).includes(id))
						.map((batch) => rangeOf(batch).partition),
				).size,
			).toBe(1);
		}
		expect(Math.max(...host.batches.map(({ items }) => items.length))).toBe(50);
	});

	test('go on while one is slow, which gets its next batch only afterwards', async () => {
		const host = await withBacklog({ maxPartitionCount: 2, maxBatchSize: 10 }, numbers(100));
		const slow = heldResult();
		const inPartition = (partition) =>
			host.batches.filter((batch) => rangeOf(batch).partition === partition);
		host.handle = (batch) => (rangeOf(batch).partition === 0 ? slow.promise : SUCCEEDED);
		await host.start();
		await waitFor('the quick one to go on', () => inPartition(1).length === 2);
		await waitFor('its acknowledgement', () =>
			host.checkpoint.pending.every(
				({ partition, after }) =>
					partition === 0 || keyOf(after) >= rangeOf(inPartition(1)[1]).through,
			),
		);
		expect([inPartition(0).length, inPartition(1).length]).toEqual([1, 2]);
		slow.release();
		await host.received(100);
	});

	test('a drop runs alone, between the events around it', async () => {
		const host = await withBacklog(
			{ maxPartitionCount: 4, operationTypes: ['insert', 'drop'] },
			numbers(20),
		);
		await rows().drop();
		await insertIds(mongo.db, numbers(20));
		const items = await (await host.start()).received(41);
		expect(items[20].operationType).toBe('drop');
		expect(
			host.batches.find((batch) => batch.items[0].operationType === 'drop').items,
		).toHaveLength(1);
	});
});

describe('continuous', () => {
	test('only events of a document that is in flight wait', async () => {
		const host = await watch(mongo, {
			processingMode: 'continuous',
			checkpointIntervalMs: 50,
		}).start();
		const first = heldResult();
		host.handle = () => (host.batches.length === 1 ? first.promise : SUCCEEDED);
		await insertIds(mongo.db, [1]);
		await host.received(1);
		await mongo.client.withSession((session) =>
			session.withTransaction(async () => {
				await rows().updateOne({ _id: 1 }, { $set: { n: 1 } }, { session });
				await rows().insertOne({ _id: 2 }, { session });
			}),
		);
		await host.received(2);
		expect(host.ids).toEqual([1, 2]);
		expect(host.batches[1].origin.batch.acknowledgedThrough).toBe(
			host.batches[0].origin.batch.after,
		);
		await waitFor('the save of the finished batch', () => host.checkpoint.pending.length === 2);
		first.release();
		await host.received(3);
		expect(host.ids).toEqual([1, 2, 1]);
		await host.settled();
	});

	test('no more than maxInFlight are under way, and finished ones wait for the interval', async () => {
		const given = {
			processingMode: 'continuous',
			maxBatchSize: 1,
			maxInFlight: 3,
			checkpointIntervalMs: 60_000,
		};
		const host = await withBacklog(given, numbers(4));
		const held = numbers(4).map(heldResult);
		host.handle = (batch) => held[idsOf(batch)[0] - 1].promise;
		await (await host.start()).received(3);
		expect(host.checkpoint.pending).toHaveLength(3);
		held[1].release();
		await host.received(4);
		for (const { release } of held) release();
		await mongo.db.command({ ping: 1 });
		expect(host.checkpoint.pending).toHaveLength(3);
		await host.stop();
		expect(host.checkpoint.pending).toEqual([]);
	});
});

test('availableNow drains up to its start, rests, and takes the rest next time', async () => {
	const host = await withBacklog({ processingMode: 'availableNow', maxBatchSize: 2 }, [1, 2, 3]);
	host.handle = async () => {
		if (host.batches.length === 1) await insertIds(mongo.db, [4]);
		return SUCCEEDED;
	};
	for (const expected of [
		[1, 2, 3],
		[1, 2, 3, 4],
		[1, 2, 3, 4],
	]) {
		host.states.length = 0;
		await host.start();
		await waitFor('rest', () => host.states.includes('resting'));
		expect(host.ids).toEqual(expected);
	}
});

describe('acknowledge', () => {
	test('onCompletion passes over a failure, but not over a cancelled run', async () => {
		const host = await withBacklog({ acknowledge: 'onCompletion', maxBatchSize: 1 }, [1, 2]);
		host.handle = () =>
			host.batches.length === 1 ? { status: 'interrupted', reason: 'cancelled' } : FAILED;
		await (await host.start()).received(3);
		await host.settled();
		expect(host.ids).toEqual([1, 1, 2]);
	});

	test('immediately does not wait, up to maxInFlight', async () => {
		const host = await withBacklog(
			{ acknowledge: 'immediately', maxBatchSize: 1, maxInFlight: 2 },
			[1, 2, 3],
		);
		const held = heldResult();
		host.handle = () => held.promise;
		await (await host.start()).received(2);
		await waitFor(
			'two acknowledged',
			() => host.checkpoint.pending[0]?.after.data === host.items[1]._id._data,
		);
		expect(host.ids).toEqual([1, 2]);
		held.release(FAILED);
		await host.received(3);
		await host.settled();
		expect(host.ids).toEqual([1, 2, 3]);
	});

	test('a run that never reports times out visibly, is retried, and does not hold up a stop', async () => {
		const host = await withBacklog({ acknowledgeTimeoutMs: 100 }, [1]);
		host.handle = () => heldResult().promise;
		await (await host.start()).received(2);
		expect(host.reports[0].message).toMatch(/no word of a batch within 0.1 s/);
		await waitFor('the doubled wait', () =>
			host.reports.some(({ message }) => /within 0.2 s/.test(message)),
		);
		await host.stop();
		expect(host.checkpoint.pending).toHaveLength(1);
	});
});

describe('deadLetter', () => {
	const letters = () => mongo.db.collection('_mongodb_streams_dead_letters').find().toArray();
	const given = { onFailure: 'deadLetter', maxAttempts: 1 };

	test('only the events at fault are set aside, with the reason', async () => {
		const host = await withBacklog(given, numbers(20));
		const handled = [];
		host.handle = (batch) => {
			if (idsOf(batch).some((id) => id === 7 || id === 8)) return FAILED;
			handled.push(...idsOf(batch));
			return SUCCEEDED;
		};
		await host.start();
		await waitFor('the last event', () => handled.includes(20));
		expect(handled).toEqual(numbers(20).filter((id) => id !== 7 && id !== 8));
		const stored = await letters();
		expect(stored.map(({ item }) => JSON.parse(item).documentKey._id)).toEqual([7, 8]);
		expect(stored[0]).toMatchObject({
			formatVersion: 1,
			reason: 'The workflow said no',
			attempts: 1,
		});
	});

	test('maxAttempts counts failures, and not cancelled runs', async () => {
		const host = await withBacklog({ ...given, maxAttempts: 2 }, [1]);
		host.handle = () =>
			host.batches.length === 1 ? { status: 'interrupted', reason: 'cancelled' } : FAILED;
		await host.start();
		await waitFor('a letter', async () => (await letters()).length === 1);
		expect(host.ids).toEqual([1, 1, 1]);
	});

	test('an outage costs five letters, and then backs off until it is over', async () => {
		const host = await withBacklog(given, numbers(30));
		host.handle = () => FAILED;
		await host.start();
		expect((await host.reported()).message).toMatch(/5 events in a row/);
		host.batches.length = 0;
		host.handle = () => SUCCEEDED;
		await host.received(25);
		expect(host.ids).toEqual(numbers(25, 6));
		expect(await letters()).toHaveLength(5);
	});

	test('a crash in mid-search goes on with the halves that were open', async () => {
		const host = await withBacklog(given, numbers(8));
		host.handle = () =>
			[FAILED, SUCCEEDED, FAILED][host.batches.length - 1] ?? heldResult().promise;
		await (await host.start()).received(18);
		await host.crash();
		const open = rangeOf(host.batches.splice(0).at(-1));
		host.handle = () => SUCCEEDED;
		await (await host.start()).received(4);
		expect(host.batches.map(idsOf)).toEqual([
			[5, 6],
			[7, 8],
		]);
		expect(rangeOf(host.batches[0])).toEqual(open);
	});

	test('an event too large for a letter is kept whole in a file', async () => {
		const host = await watch(mongo, { ...given, deadLetterCollection: 'failed' }).start();
		host.handle = () => FAILED;
		await rows().insertOne({ _id: 1, text: 'x'.repeat(9_000_000) });
		const { fileId } = await waitFor('a letter', () => mongo.db.collection('failed').findOne());
		const chunks = await new GridFSBucket(mongo.db, { bucketName: 'failed' })
			.openDownloadStream(fileId)
			.toArray();
		expect(
			JSON.parse(JSON.parse(Buffer.concat(chunks).toString()).item).fullDocument.text,
		).toHaveLength(9_000_000);
	});
});
