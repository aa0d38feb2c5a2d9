import { Binary, Decimal128, Long, ObjectId } from 'mongodb';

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
const copy = (given = {}) => watch(mongo, { startupMode: 'copyExisting', ...given });

test('documents arrive as insert events through the pipeline, and changes follow', async () => {
	await insertIds(mongo.db, [3, 1, 2], 'b');
	await insertIds(mongo.db, [1, 9], 'a');
	await mongo.db.createCollection('view', { viewOn: 'a', pipeline: [] });
	const host = await copy({
		collection: '*',
		aggregationPipeline: '{$match: {"fullDocument._id": {$ne: 2}}}',
	}).start();
	await insertIds(mongo.db, [2, 5], 'a');
	const items = await host.received(5);
	expect(
		items.map((item) => `${item.operationType} ${item.ns.coll}${item.fullDocument._id}`),
	).toEqual(['a1', 'a9', 'b1', 'b3', 'a5'].map((name) => `insert ${name}`));
	expect(host.batches.at(0).origin.batch.isCopy).toBe(true);
	expect(host.batches.at(-1).origin.batch.isCopy).toBe(false);
	expect(host.logs.join('\n')).toMatch(/read \d+ of about \d+[^]*Read all \d+ existing/);
});

test("the package's own collections are copied when they are named, and not under *", async () => {
	const letters = '_mongodb_streams_dead_letters';
	await insertIds(mongo.db, [1], letters);
	await insertIds(mongo.db, [2]);
	const named = await copy({ collection: letters }).start();
	expect(await named.received(1)).toMatchObject([{ ns: { coll: letters } }]);
	expect(named.batches[0].warnings).toEqual([]);
	const all = await copy({ collection: '*' }).start();
	expect(await all.received(1)).toMatchObject([{ ns: { coll: 'rows' } }]);
});

test('a restart after each document of mixed id types misses none and repeats none', async () => {
	const ids = [
		null,
		-1,
		2.5,
		new Decimal128('3.10'),
		Long.fromString('9007199254740993'),
		'',
		'$a',
		'b',
		{ x: 1 },
		{ x: 2 },
		new Binary(Buffer.from('a')),
		new ObjectId(),
		false,
		new Date(0),
	];
	await mongo.db.command({
		insert: 'rows',
		documents: ids.map((_id, n) => ({ _id, n })).reverse(),
	});
	const host = copy({ maxBatchSize: 1, batchIntervalMs: 60_000, publishFullDocumentOnly: true });
	for (const count of numbers(ids.length)) {
		await (await host.start()).received(count);
		await host.stop();
	}
	expect(host.items.map(({ n }) => n)).toEqual(numbers(ids.length, 0));
});

test('going on in mid-copy seeks in the index instead of reading from the start', async () => {
	await insertIds(mongo.db, numbers(5000));
	const host = await copy({ maxBatchSize: 4900, batchIntervalMs: 60_000, comment: 'seek' }).start();
	await host.received(4900);
	await host.stop();
	await mongo.db.command({ profile: 2 });
	await (await host.start()).received(5000);
	const read = await mongo.db
		.collection('system.profile')
		.findOne({ 'command.pipeline.$sort': { _id: 1 } });
	expect(read.keysExamined).toBeLessThan(110);
});

test('writes during the copy, across a restart, leave no gap, and each insert arrives once', async () => {
	await insertIds(
		mongo.db,
		numbers(3000).map((n) => n * 2),
	);
	const host = copy({ maxBatchSize: 500 });
	const held = heldResult();
	host.handle = () => (host.batches.length < 2 ? SUCCEEDED : held.promise);
	await (await host.start()).received(1000);
	await insertIds(mongo.db, [1, 1501, 5001, 9001]);
	await rows().updateOne({ _id: 2 }, { $set: { n: 1 } });
	await host.crash();
	const inFlight = host.batches.pop();
	await insertIds(mongo.db, [1503, 5003]);
	await rows().deleteOne({ _id: 1504 });
	host.handle = () => SUCCEEDED;
	await host.start();
	await waitFor('the delete', () => host.batches.at(-1).items.at(-1).operationType === 'delete');

	expect(host.batches[1].origin.batch).toEqual({
		...inFlight.origin.batch,
		revision: expect.any(Number),
		isRedelivery: true,
	});
	expect(host.batches[1].origin.batch.revision).toBeGreaterThan(inFlight.origin.batch.revision);
	const idsOfType = (type) =>
		host.items.filter((item) => item.operationType === type).map((item) => item.documentKey._id);
	const stored = (await rows().find().sort({ _id: 1 }).toArray()).map(({ _id }) => _id);
	expect(idsOfType('insert').sort((a, b) => a - b)).toEqual(stored);
	expect(idsOfType('update')).toEqual([2]);
});

test("a replayed part of the copy can be halved, with keys inside the part's range", async () => {
	await insertIds(mongo.db, numbers(4));
	const host = copy({ onFailure: 'deadLetter', maxAttempts: 1 });
	host.handle = () => heldResult().promise;
	await (await host.start()).received(4);
	await host.crash();
	host.handle = ({ items }) => (items.length > 1 ? FAILED : SUCCEEDED);
	await (await host.start()).received(16);
	const whole = host.batches[0].origin.batch;
	const singles = host.batches
		.filter(({ items }) => items.length === 1)
		.map(({ origin }) => origin.batch);
	const keys = [whole.after, ...singles.map(({ through }) => through)];
	expect(keys).toEqual([...new Set(keys)].sort());
	expect(keys.at(-1)).toBe(whole.through);
});

test('a finished copy is not made again', async () => {
	await insertIds(mongo.db, [1]);
	const host = await copy().start();
	await waitFor('the end of the copy', () => host.checkpoint.copy.queue.length === 0);
	await host.stop();
	await insertIds(mongo.db, [2]);
	await (await host.start()).received(2);
	expect(host.ids).toEqual([1, 2]);
});
