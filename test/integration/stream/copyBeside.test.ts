import { setTimeout as sleep } from 'node:timers/promises';

import { useMongo, waitFor, withServer } from '../../support/mongo';
import { heldResult, insertIds, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const MAJORITY = { writeConcern: { w: 'majority' } } as const;
const INTERRUPTED = { status: 'interrupted', reason: 'So that it stays pending' } as const;
const STRUCTURE = ['insert', 'update', 'delete', 'drop', 'rename', 'create', 'createIndexes'];

const copy = (given = {}, place = mongo) =>
	watch(place, { version: 2, startupMode: 'copyExisting', ...given });
const copied = (host) =>
	waitFor(
		'the end of the copy',
		() => host.checkpoint.copy.queue.length + host.checkpoint.pending.length === 0,
	);
const sorted = (ids) => ids.toSorted((a, b) => a - b);
const story = (host) =>
	host.items.map(({ operationType, ns, documentKey }) =>
		[operationType, ns.coll, documentKey?._id].join(' ').trim(),
	);

test.each([
	{},
	{ maxPartitionCount: 3, maxBatchSize: 200 },
	{ processingMode: 'continuous', maxInFlight: 2 },
	{ publishFullDocumentOnly: true },
])(
	'changes arrive during the copy, each insert once and no old state late, across crashes: %j',
	async (given) => {
		const rows = mongo.db.collection<any>('rows');
		await rows.insertMany(numbers(6000).map((n) => ({ _id: n * 1000, n: 0 })));
		const host = copy({ maxBatchSize: 500, ...given });
		const handled = new Map();
		let [turn, crashAt] = [0, 4];
		let crashing: Promise<void> | undefined;
		host.handle = async (batch) => {
			if (crashing) return INTERRUPTED;
			if (batch.origin.batch.isCopy) {
				const n = ++turn;
				// Behind the copy, ahead of it, and beyond its last id.
				await insertIds(mongo.db, [n, 2_000_000 + n, 5_900_000 + n, 9_000_000 + n]);
				await rows.updateMany(
					{ _id: { $in: [1000, 3_000_000, 6_000_000] } },
					{ $inc: { n: 1 } },
					MAJORITY,
				);
				if (n === crashAt) crashing = host.crash();
			}
			if (crashing) return INTERRUPTED;
			// A crash may repeat a batch, under the same identity.
			const { streamId, after, through, partition } = batch.origin.batch;
			const key = [streamId, after, through, partition].join();
			if (!handled.has(key)) handled.set(key, batch);
			return SUCCEEDED;
		};
		await host.start();
		for (const next of [9, 0]) {
			await waitFor('the crash', () => crashing !== undefined);
			await crashing;
			[crashing, crashAt] = [undefined, next && turn + 4];
			await host.start();
		}
		await copied(host);
		await insertIds(mongo.db, [-1]);
		const documents = () =>
			[...handled.values()].flatMap(({ items }) =>
				items.map((item) => ({ type: item.operationType, ...(item.fullDocument ?? item) })),
			);
		await waitFor('the last insert', () => documents().some(({ _id }) => _id === -1));
		await host.settled();

		const stored = await rows.find().sort({ _id: 1 }).toArray();
		const mirror = new Map(documents().map(({ type, ...document }) => [document._id, document]));
		expect(stored.map(({ _id }) => mirror.get(_id))).toEqual(stored);
		const isUpdated = (_id) => [1000, 3_000_000, 6_000_000].includes(_id);
		const inserts = documents().filter(({ type, _id }) =>
			type ? type === 'insert' : !isUpdated(_id),
		);
		expect(sorted(inserts.map(({ _id }) => _id))).toEqual(
			stored
				.map(({ _id }) => _id)
				.filter((_id) => !given.publishFullDocumentOnly || !isUpdated(_id)),
		);
		const kinds = [...handled.values()].map(({ origin }) => origin.batch.isCopy);
		expect(kinds.indexOf(false)).toBeLessThan(kinds.lastIndexOf(true));
		expect(host.reports).toEqual([]);
	},
);

test('under a collation too, an insert ahead of the copy arrives once', async () => {
	await mongo.db.createCollection('rows', { collation: { locale: 'en', strength: 2 } });
	await insertIds(
		mongo.db,
		numbers(4000).map((n) => `${'abcd'[n % 4]}${n}`),
	);
	const host = copy({ maxBatchSize: 1000 });
	host.handle = async () => (
		host.batches.length === 1 && (await insertIds(mongo.db, ['A', 'D', 'Z'])),
		SUCCEEDED
	);
	await (await host.start()).received(4003);
	await copied(host);
	expect(host.ids.filter((id) => /[A-Z]/.test(id)).sort()).toEqual(['A', 'D', 'Z']);
});

test('a copy outlasts the oplog', () =>
	withServer({ args: ['--oplogSize', '1', '--syncdelay', '1'] }, async (place, server) => {
		const host = copy({ maxBatchSize: 1000 }, place);
		const firstEntry = async () =>
			(await server.client.db('local').collection('oplog.rs').findOne()).ts;
		const fill = () => place.db.collection('busy').insertOne({ text: 'x'.repeat(30_000) });
		let hasWrapped = false;
		await insertIds(place.db, numbers(100_000));
		const { operationTime: filled } = await place.db.command({ count: 'rows' });
		host.handle = async () => {
			hasWrapped ||= (await firstEntry()).t > filled.t + 1;
			// A slow workflow, beside other writes, until the oplog no longer reaches the copy's start.
			if (!hasWrapped) for (let turn = 0; turn < 4; turn++) await fill().then(() => sleep(50));
			return SUCCEEDED;
		};
		await (await host.start()).received(100_000, 100_000);
		expect([hasWrapped, host.reports]).toEqual([true, []]);
		expect(host.batches.reduce((sum, { items }) => sum + items.length, 0)).toBe(100_000);
		await host.stop();
	}));

test('each batch tells how far its collection has come, and which ids it holds whole', async () => {
	await insertIds(mongo.db, numbers(5));
	const host = await copy({ maxBatchSize: 3 }).start();
	await host.received(5);
	expect(host.batches.map(({ copy, origin }) => [copy, origin.copied, origin.isCaughtUp])).toEqual([
		[
			{ collection: 'rows', copied: 3, total: 5 },
			{ collection: 'rows', through: 3, greatest: 5, count: 3 },
			false,
		],
		[
			{ collection: 'rows', copied: 5, total: 5 },
			{ collection: 'rows', after: 3, through: 5, count: 2 },
			true,
		],
	]);
});

describe.each([1, 2])('in version %i, a change of the list keeps the position', (version) => {
	test.each([
		['copyExisting', ['insert a 1', 'insert a 2', 'insert b 1', 'insert b 2', 'insert b 3']],
		['latest', ['insert a 2', 'insert b 2', 'insert b 3']],
	])('from %s', async (startupMode, expected) => {
		const insert = (id) => Promise.all(['a', 'b'].map((name) => insertIds(mongo.db, [id], name)));
		await insert(1);
		const host = await copy({ version, startupMode, collection: 'a' }).start();
		await copied(host);
		await host.stop();
		await insert(2);
		await (await host.start({ collection: 'a, b' })).received(expected.length - 1);
		await copied(host);
		await host.stop();
		await insert(3);
		await (await host.start({ collection: 'b' })).received(expected.length);
		expect([story(host).sort(), host.reports]).toEqual([expected, []]);
	});
});

test('a copy brings options and indexes first, and again after a crash', async () => {
	await mongo.db.createCollection('rows', { collation: { locale: 'de' } });
	await mongo.db.collection('rows').createIndex({ seat: 1 }, { unique: true, sparse: true });
	await insertIds(mongo.db, [1]);
	const host = copy({ operationTypes: STRUCTURE });
	host.handle = () => heldResult().promise;
	await (await host.start()).received(3);
	await host.crash();
	host.handle = () => SUCCEEDED;
	await (await host.start()).received(6);
	await mongo.db.collection('rows').createIndex({ later: 1 });
	const items = await host.received(7);
	const first = ['create rows', 'createIndexes rows', 'insert rows 1'];
	expect(story(host)).toEqual([...first, ...first, 'createIndexes rows']);
	expect(items[0].operationDescription.collation.locale).toBe('de');
	expect(items[1].operationDescription.indexes).toMatchObject([{ key: { seat: 1 }, unique: true }]);
	expect(items[6].operationDescription.indexes).toMatchObject([{ key: { later: 1 } }]);
});

describe.each(['rows', '*'])('a collection that is swapped in under "%s"', (collection) => {
	async function swap(host) {
		await insertIds(mongo.db, [1]);
		await host.start();
		await copied(host);
		await mongo.db
			.collection('rows')
			.aggregate([{ $set: { _id: 2 } }, { $out: 'rows' }])
			.toArray();
	}

	test('is copied again after the rename', async () => {
		const host = copy({ collection, operationTypes: ['insert', 'rename'] });
		await swap(host);
		await host.received(3);
		expect(story(host)).toEqual([
			'insert rows 1',
			expect.stringMatching(/^rename tmp/),
			'insert rows 2',
		]);
		expect(host.reports).toEqual([]);
	});

	test('is reported, and copied, by a trigger that passes no renames and filters', async () => {
		const aggregationPipeline = '{$match: {"fullDocument._id": {$gt: 0}}}';
		const host = copy({ collection, publishFullDocumentOnly: true, aggregationPipeline });
		await swap(host);
		expect(await host.received(2)).toEqual([{ _id: 1 }, { _id: 2 }]);
		expect(host.reports.map(({ fullMessage }) => fullMessage)).toEqual([
			expect.stringMatching(/renamed to "rows".*copies the documents.*'Collection Renamed'/),
		]);
	});
});

test('a drop that is not passed is reported in version 2, and the stream goes on', async () => {
	await insertIds(mongo.db, [1]);
	const hosts = await Promise.all([1, 2].map((version) => watch(mongo, { version }).start()));
	await mongo.db.collection('rows').drop();
	await insertIds(mongo.db, [2]);
	await Promise.all(hosts.map((host) => host.received(1)));
	expect(hosts.map(({ ids, reports }) => [ids, reports.map(({ code }) => code)])).toEqual([
		[[2], []],
		[[2], ['COLLECTION_REPLACED']],
	]);
});
