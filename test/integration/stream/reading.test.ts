import { Decimal128, Long, ObjectId } from 'mongodb';

import { fetchTestEvent } from '../../../core/stream/deliver/testEvent';
import { useMongo, waitFor } from '../../support/mongo';
import { insertIds, numbers, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const rows = () => mongo.db.collection('rows');
const kinds = (items) => items.map((item) => `${item.operationType} ${item.ns.coll}`);

describe('events', () => {
	test("an item is the server's event, field for field", async () => {
		await insertIds(mongo.db, [0]);
		const host = await watch(mongo).start();
		const reference = rows().watch([], { maxAwaitTimeMS: 10 });
		await reference.tryNext();
		await rows().insertOne({ _id: 1, a: 1, b: 2 });
		await rows().updateOne({ _id: 1 }, { $set: { a: 5 }, $unset: { b: 1 } });
		await rows().replaceOne({ _id: 1 }, { c: 1 });
		await rows().deleteOne({ _id: 1 });
		for (const item of await host.received(4)) {
			const { clusterTime, wallTime, ...event } = await reference.next();
			const time = { $timestamp: { t: clusterTime.t, i: clusterTime.i } };
			expect(item).toEqual({ ...event, clusterTime: time, wallTime: wallTime.toISOString() });
		}
		await reference.close();
	});

	test.each([
		[false, { _id: '65a000000000000000000001', big: '9007199254740993', price: '0.10' }],
		[
			true,
			{
				_id: { $oid: '65a000000000000000000001' },
				big: { $numberLong: '9007199254740993' },
				price: { $numberDecimal: '0.10' },
			},
		],
	])('documents keep every digit with outputExtendedJson %s', async (outputExtendedJson, item) => {
		const host = await watch(mongo, { publishFullDocumentOnly: true, outputExtendedJson }).start();
		const _id = new ObjectId('65a000000000000000000001');
		await rows().insertOne({
			_id,
			big: Long.fromString('9007199254740993'),
			price: new Decimal128('0.10'),
		});
		expect(await host.received(1)).toEqual([item]);
	});

	test('a looked-up document that is gone is null, or left out of documents only', async () => {
		await insertIds(mongo.db, [1]);
		const events = await watch(mongo, { lookupFullDocument: 'updateLookup' }).start();
		const documents = await watch(mongo, { publishFullDocumentOnly: true }).start();
		await Promise.all([events.stop(), documents.stop()]);
		await rows().updateOne({ _id: 1 }, { $set: { a: 1 } });
		await rows().deleteOne({ _id: 1 });
		await insertIds(mongo.db, [2]);
		await Promise.all([events.start(), documents.start()]);
		expect((await events.received(3))[0]).toMatchObject({
			operationType: 'update',
			fullDocument: null,
		});
		expect(await documents.received(1)).toEqual([{ _id: 2 }]);
	});

	test.each(['whenAvailable', 'required'])('stored images arrive under %s', async (mode) => {
		await mongo.db.createCollection('rows', { changeStreamPreAndPostImages: { enabled: true } });
		await rows().insertOne({ _id: 1, n: 1 });
		const host = await watch(mongo, {
			lookupFullDocument: mode,
			lookupFullDocumentBeforeChange: mode,
		}).start();
		await host.stop();
		for (const n of [2, 3]) await rows().updateOne({ _id: 1 }, { $set: { n } });
		const [first] = await (await host.start()).received(2);
		expect([first.fullDocumentBeforeChange.n, first.fullDocument.n]).toEqual([1, 2]);
	});

	test('a missing image stops a stream that requires it, until the option is relaxed', async () => {
		await insertIds(mongo.db, [1]);
		const host = await watch(mongo, { lookupFullDocumentBeforeChange: 'required' }).start();
		await rows().deleteOne({ _id: 1 });
		expect((await host.reported()).fullMessage).toMatch(/no image.*changeStreamPreAndPostImages/);
		await host.start({ lookupFullDocumentBeforeChange: 'whenAvailable' });
		expect((await host.received(1))[0].fullDocumentBeforeChange).toBeNull();
		await host.stop();
		await host.start({ lookupFullDocumentBeforeChange: 'off' });
		await insertIds(mongo.db, [2]);
		await rows().deleteOne({ _id: 2 });
		expect((await host.received(3))[2]).not.toHaveProperty('fullDocumentBeforeChange');
	});
});

describe('collections', () => {
	test('a list takes escaped names, and outlives a dropped member', async () => {
		const host = await watch(mongo, { collection: 'a\\,b, c' }).start();
		for (const name of ['a,b', 'a', 'c']) await insertIds(mongo.db, [1], name);
		await mongo.db.dropCollection('c');
		await insertIds(mongo.db, [2], 'a,b');
		expect(kinds(await host.received(3))).toEqual(['insert a,b', 'insert c', 'insert a,b']);
	});

	test('* takes in new collections, leaves ours out, and outlives the database', async () => {
		const options = {
			collection: '*',
			checkpointStore: 'collection',
			onFailure: 'deadLetter',
			deadLetterCollection: 'failed',
		};
		const host = await watch(mongo, options).start();
		for (const name of ['a', 'failed', '_mongodb_streams_x', 'b'])
			await insertIds(mongo.db, [1], name);
		await host.received(2);
		await mongo.db.dropDatabase();
		await insertIds(mongo.db, [1], 'c');
		expect(kinds(await host.received(3))).toEqual(['insert a', 'insert b', 'insert c']);
	});

	describe.each([
		['drop', () => rows().drop()],
		['rename', () => rows().rename('other', { dropTarget: true })],
	])('after a %s of the one collection', (type, remove) => {
		test.each([[['insert']], [['insert', type]]])(
			'it goes on, watching %j',
			async (operationTypes) => {
				const host = await watch(mongo, { operationTypes }).start();
				await insertIds(mongo.db, [1]);
				await remove();
				await insertIds(mongo.db, [2]);
				await remove();
				const oneLife = operationTypes.map((name) => `${name} rows`);
				await host.received(oneLife.length * 2);
				await host.stop();
				await host.start();
				await insertIds(mongo.db, [3]);
				expect(kinds(await host.received(oneLife.length * 2 + 1))).toEqual([
					...oneLife,
					...oneLife,
					'insert rows',
				]);
				expect(host.logs.filter((line) => /tries again/.test(line))).toEqual([]);
			},
		);
	});

	test('a dropped collection is waited for on one cursor, not polled', async () => {
		await insertIds(mongo.db, [1]);
		await watch(mongo, { operationTypes: ['insert'] }).start();
		const metrics = async () => (await mongo.db.admin().serverStatus()).metrics;
		const before = await metrics();
		await rows().drop();
		const since = async (read) => read(await metrics()) - read(before);
		await waitFor(
			'three more replies',
			async () => (await since((m) => m.commands.getMore.total)) >= 3,
		);
		expect(await since((m) => m.aggStageCounters.$changeStream)).toBeLessThanOrEqual(2);
	});

	test('a name that does not exist is a warning, and a view is refused', async () => {
		await insertIds(mongo.db, [1], 'Rows');
		expect((await watch(mongo).start()).logs.join()).toMatch(
			/"rows" does not exist.*Did you mean "Rows"/,
		);
		await mongo.db.createCollection('view', { viewOn: 'Rows', pipeline: [] });
		await expect(watch(mongo, { collection: 'view' }).start()).rejects.toThrow(/is a view/);
	});
});

describe('pipeline', () => {
	test('the server filters and projects, with the comment and disk use on the wire', async () => {
		const aggregationPipeline = `[
			{ $match: { 'fullDocument.at': { $gte: { $date: '2025-01-01T00:00:00Z' } } } }, // Extended JSON
			{ $match: { 'fullDocument.at': { $lt: ISODate('2026-01-01') } } },
			{ $project: { 'fullDocument._id': 1 } },
		]`;
		const host = watch(mongo, {
			aggregationPipeline,
			comment: 'find me',
			publishFullDocumentOnly: true,
		});
		host.uri += `${host.uri.includes('?') ? '&' : '?'}aggregation.allowDiskUse=false`;
		await host.start();
		await rows().insertMany(
			[2024, 2026, 2025].map((year) => ({ _id: year, at: new Date(`${year}-03-01`) })),
		);
		expect(await host.received(1)).toEqual([{ _id: 2025 }]);
		const open = await mongo.client
			.db('admin')
			.aggregate([
				{ $currentOp: { idleCursors: true } },
				{ $match: { 'cursor.originatingCommand.comment': 'find me' } },
			])
			.next();
		const { allowDiskUse, pipeline } = open.cursor.originatingCommand;
		expect(allowDiskUse).toBe(false);
		expect(pipeline).toContainEqual({ $project: { 'fullDocument._id': 1 } });
	});

	test('a pipeline that the server refuses fails the start', async () => {
		const start = watch(mongo, { aggregationPipeline: '{$match: {$nope: 1}}' }).start();
		await expect(start).rejects.toThrow(/\$nope/);
	});

	test.each([
		['{$project: {_id: 0}}', /removes the event's _id/],
		['{$project: {status: 1}}', /removes fullDocument/],
	])('%s stops the stream without losing the event', async (aggregationPipeline, message) => {
		const host = await watch(mongo, { aggregationPipeline, publishFullDocumentOnly: true }).start();
		await insertIds(mongo.db, [1]);
		expect((await host.reported()).message).toMatch(message);
		await host.start({ aggregationPipeline: '' });
		expect(await host.received(1)).toEqual([{ _id: 1 }]);
	});

	test('a new filter that hides the last event keeps the position, inside a transaction too', async () => {
		await insertIds(mongo.db, [0]);
		const host = watch(mongo, { maxBatchSize: 2, batchIntervalMs: 60_000 });
		await host.start();
		await mongo.client.withSession((session) =>
			session.withTransaction(() =>
				rows().insertMany(
					numbers(5).map((_id) => ({ _id })),
					{ session },
				),
			),
		);
		await host.received(2);
		await host.stop();
		await host.start({
			aggregationPipeline: '{$match: {"documentKey._id": {$in: [1, 3, 5]}}}',
			maxBatchSize: 9,
		});
		await host.received(4);
		expect(host.ids).toEqual([1, 2, 3, 5]);
	});
});

describe('start', () => {
	test('a timestamp includes the event of that time', async () => {
		await insertIds(mongo.db, [1]);
		const {
			operationTime: { t, i },
		} = await mongo.db.command({ insert: 'rows', documents: [{ _id: 2 }] });
		await insertIds(mongo.db, [3]);
		const host = await watch(mongo, {
			startupMode: 'timestamp',
			startAtOperationTime: `Timestamp(${t}, ${i})`,
		}).start();
		await host.received(2);
		expect(host.ids).toEqual([2, 3]);
	});

	test('a timestamp in the future passes over the changes before it', async () => {
		const seconds = Math.floor(Date.now() / 1000) + 3;
		const host = await watch(mongo, {
			startupMode: 'timestamp',
			startAtOperationTime: seconds,
		}).start();
		await waitFor(
			'the start time',
			async () => (await rows().insertOne({})) && host.batches.length > 0,
		);
		expect(host.items[0].clusterTime.$timestamp.t).toBeGreaterThanOrEqual(seconds);
		expect(host.reports).toEqual([]);
	});
});

describe('test event', () => {
	const fetch = async (kind, given = {}, signal = new AbortController().signal) => {
		const host = watch(mongo, given);
		return await fetchTestEvent(await host.readConnection(), await host.settings(), kind, signal);
	};

	test('a recent change is the last one', async () => {
		await insertIds(mongo.db, [1, 2]);
		await rows().deleteOne({ _id: 1 });
		const { items, origin } = await fetch('recentChange');
		expect(items).toMatchObject([{ operationType: 'delete', documentKey: { _id: 1 } }]);
		expect(origin.batch).toBeUndefined();
	});

	test('a change is found behind a stretch with none', async () => {
		await insertIds(mongo.db, [1]);
		await rows().deleteOne({ _id: 1 });
		const later = Date.now() + 2000;
		const other = mongo.db.collection('other');
		await waitFor(
			'the clock to move on',
			async () => (await other.insertOne({})) && Date.now() > later,
		);
		expect((await fetch('recentChange')).items).toMatchObject([{ operationType: 'delete' }]);
	});

	test('a search that takes long gives way to a sample within three seconds', async () => {
		await rows().insertMany(Array.from({ length: 400 }, (_, _id) => ({ _id })));
		// Each event and each document costs the server a tenth of a second or so, and none passes.
		const sum = { $sum: { $range: [0, { $add: [1_000_000, '$fullDocument._id'] }] } };
		const began = Date.now();
		const { items, warnings } = await fetch('recentChange', {
			aggregationPipeline: { $match: { $expr: { $lt: [sum, 0] } } },
		});
		expect(Date.now() - began).toBeLessThan(3000);
		expect(items).toMatchObject([{ operationType: 'insert' }]);
		expect(warnings.join()).toMatch(/stored document/);
	});

	test.each([
		[1, {}, ['_id', 'operationType'], 'documentKey'],
		[2, {}, ['operationType', 'fullDocument'], '_id'],
		[2, { schemaMode: 'infer' }, ['operationType', 'fullDocument'], '_id'],
	])(
		"in version %i with %j, an event's fields begin with %j",
		async (version, given, first, last) => {
			await insertIds(mongo.db, [1]);
			for (const kind of ['recentChange', 'sampleDocument']) {
				const names = Object.keys((await fetch(kind, { version, ...given })).items[0]);
				expect([names.slice(0, 2), names.at(-1)]).toEqual([first, last]);
			}
		},
	);

	test('a sample has the real shape, and says what it is', async () => {
		await rows().insertOne({ _id: 1, qty: '4', other: true });
		const { items, warnings } = await fetch('sampleDocument', {
			publishFullDocumentOnly: true,
			schemaMode: 'explicit',
			schema: 'qty INT',
		});
		expect(items).toEqual([{ qty: 4 }]);
		expect(warnings.join()).toMatch(/stored document/);
	});

	test('waiting for the next change can be cancelled', async () => {
		await expect(fetch('nextChange', {}, AbortSignal.timeout(200))).rejects.toMatchObject({
			code: 'CANCELLED',
		});
	});
});
