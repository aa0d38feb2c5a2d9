import fc from 'fast-check';
import { BSON, type Db, type Document, ObjectId } from 'mongodb';
import type { TriggerOrigin } from '../../../core/origin';
import { valueToJson } from '../../../core/values/ejson/fromBson';
import { useWriter } from './writer';

const { mongo, write, stored, writerClient } = useWriter();
const mirror = { operation: 'applyChanges', collection: '' };
const things = (db: Db) => db.collection<Document & { _id: any }>('things');

/** The server's own events for whatever `change` does, as the trigger would pass them on. */
async function eventsOf(source: Db, change: () => Promise<unknown>, fullDocument = 'default') {
	const { operationTime } = await source
		.collection('start')
		.insertOne({})
		.then(() => source.command({ ping: 1 }));
	await change();
	await source.collection('end').insertOne({});
	const events: any[] = [];
	for await (const event of source.watch([], {
		startAtOperationTime: operationTime,
		fullDocument,
		promoteValues: false,
	})) {
		const collection = (event as any).ns?.coll;
		if (collection === 'end') break;
		if (collection !== 'start') events.push(valueToJson(event, true));
	}
	return events;
}

const exactly = async (db: Db, name = 'things') =>
	BSON.EJSON.serialize(
		await db.collection(name).find({}, { promoteValues: false }).sort({ _id: 1 }).toArray(),
		{ relaxed: false },
	);

async function originOf(source: Db): Promise<TriggerOrigin> {
	const { deploymentId } = (await writerClient()).facts;
	return {
		deploymentId,
		database: source.databaseName,
		collections: 'all',
		typesKept: true,
		documentsOnly: false,
		operationTypes: [],
	};
}

test.each(['default', 'updateLookup'])(
	'mirrors a database, and a replay ends the same (%s)',
	async (lookup) => {
		const source = mongo.freshDatabase();
		const _id = new ObjectId();
		const long = Array.from({ length: 30 }, (_, n) => `a long enough element ${n}`);
		const events = await eventsOf(
			source,
			async () => {
				await things(source).insertMany([
					{ _id, a: { b: 1, c: 2 }, list: long, gone: 1 },
					{ _id: 2 },
					{ _id: null },
				]);
				await source.collection('others').insertOne({ $price: 1, 'a.b': null });
				await things(source).updateOne(
					{ _id },
					{ $set: { 'a.b': new BSON.Double(5), text: '$a' }, $unset: { gone: 1, 'a.c': 1 } },
				);
				await things(source).updateOne({ _id }, [
					{ $set: { list: { $concatArrays: [['new'], { $slice: ['$list', 1, 24] }] } } },
				]);
				await things(source).updateOne({ _id }, { $push: { list: 'last' } as any });
				await things(source).updateOne({ _id: 2 }, { $set: { soon: 'gone' } });
				await things(source).deleteOne({ _id: 2 });
				await things(source).replaceOne({ _id: null }, { replaced: true });
			},
			lookup,
		);
		expect(events.some((event) => event.updateDescription?.truncatedArrays.length > 0)).toBe(true);
		for (let round = 0; round < 2; round++) {
			const { statuses } = await write(events, {
				...mirror,
				ignoreNullValues: true,
				convertJson: 'any',
			});
			expect(statuses).not.toContain('failed');
			expect(JSON.stringify(await exactly(mongo.db))).toBe(JSON.stringify(await exactly(source)));
			expect(await exactly(mongo.db, 'others')).toEqual(await exactly(source, 'others'));
		}
	},
);

test('random updates, replayed from any point with no full document, end as the source', async () => {
	const path = fc
		.array(fc.constantFrom('a', 'b', '0', '2'), { minLength: 1, maxLength: 3 })
		.map((names) => names.join('.'));
	const filler = 'x'.repeat(100);
	const value = fc.constantFrom<unknown>(
		1,
		null,
		'$a',
		{},
		{ a: { b: 1 }, 0: 1 },
		[],
		[filler, { a: filler }, [1, 2, 3], filler],
	);
	const update = fc.oneof(
		fc
			.array(fc.tuple(path, value), { minLength: 1, maxLength: 3 })
			.map((sets) => ({ $set: Object.fromEntries(sets) })),
		path.map((name) => ({ $unset: { [name]: 1 } })),
		fc.tuple(path, value).map(([name, pushed]) => ({ $push: { [name]: pushed } })),
		fc
			.tuple(fc.constantFrom('a', 'b'), fc.integer({ min: 1, max: 3 }))
			.map(([name, size]) => [{ $set: { [name]: { $slice: [`$${name}`, size] } } }]),
	);
	const lives = fc.sample(fc.tuple(fc.array(update, { minLength: 12, maxLength: 12 }), fc.nat(8)), {
		seed: 4,
		numRuns: 120,
	});
	const source = mongo.freshDatabase();
	const events = await eventsOf(source, async () => {
		await things(source).insertMany(
			lives.map((_, _id) => ({ _id, filler, a: [filler, filler, { a: 1 }, filler] })),
		);
		const steps = lives.flatMap(([updates], _id) =>
			updates.map((step) => ({ updateOne: { filter: { _id }, update: step } })),
		);
		// The server refuses those that do not fit the document, and they cause no event.
		await things(source)
			.bulkWrite(steps as any, { ordered: false })
			.catch(() => undefined);
	});
	expect(events.length).toBeGreaterThan(600);
	const replay = lives.flatMap(([, from], _id) =>
		events.filter((event) => event.documentKey._id === _id).slice(1 + from),
	);
	for (const run of [events, replay]) {
		const { statuses } = await write(run, { ...mirror, ordered: false });
		expect(statuses.filter((status) => status !== 'inserted' && status !== 'updated')).toEqual([]);
		expect(await exactly(mongo.db)).toEqual(await exactly(source));
	}
});

test('skips events that change no document, with a warning', async () => {
	const source = mongo.freshDatabase();
	const events = await eventsOf(source, async () => {
		await things(source).insertOne({ _id: 1 });
		await things(source).rename('renamed');
		await source.dropCollection('renamed');
	});
	const { statuses, warnings } = await write([...events, { operationType: 'invalidate' }], mirror);
	expect(statuses).toEqual(['inserted', 'skipped', 'skipped', 'skipped']);
	expect(warnings.join()).toMatch(/"rename".*"drop".*"invalidate"/);
	expect(await stored('things')).toEqual([{ _id: 1 }]);
});

test('tells each event what it met', async () => {
	const event = (operationType: string, _id: number, rest = {}) => ({
		operationType,
		documentKey: { _id },
		...rest,
	});
	const delta = {
		updateDescription: { updatedFields: { 'a.b': 1 }, disambiguatedPaths: { 'a.b': ['a.b'] } },
	};
	const { statuses, fault } = await write(
		[
			event('update', 1, delta),
			event('insert', 1, { fullDocument: { _id: 1 } }),
			event('update', 1, delta),
			event('update', 2, { fullDocument: null }),
			event('delete', 2),
			event('insert', 3),
			{ _id: 4 },
		],
		{ operation: 'applyChanges', ordered: false },
	);
	expect(statuses.join()).toBe('unmatched,inserted,updated,skipped,unmatched,failed,failed');
	expect(fault(6).error.message).toContain('not a whole change event');
	expect(await stored()).toEqual([{ _id: 1, 'a.b': 1 }]);
});

test('refuses events onto their own source, with or without a trigger to ask', async () => {
	const events = await eventsOf(mongo.db, () => things(mongo.db).insertOne({ _id: 1 }));
	await things(mongo.db).deleteMany();
	for (const origin of [await originOf(mongo.db), undefined]) {
		const { fault } = await write(events, mirror, { origin });
		expect(fault(0).error.message).toContain('itself');
	}
	expect(await stored('things')).toEqual([]);
});

test('takes events of the same names from elsewhere', async () => {
	const events = await eventsOf(mongo.db, () => things(mongo.db).insertOne({ _id: 1 }));
	await things(mongo.db).drop();
	await mongo.db.createCollection('things');
	const origin = { ...(await originOf(mongo.db)), deploymentId: 'another' };
	expect(await write(events, { ...mirror, database: '' }, { origin })).toMatchObject({
		statuses: ['inserted'],
		warnings: [],
	});
	expect((await write(events, mirror)).statuses).toEqual(['updated']);
});

test('mirrors an update whose lookup found a later document with an equal _id', async () => {
	const source = mongo.freshDatabase();
	await source.createCollection('things', { collation: { locale: 'en', strength: 2 } });
	const events = await eventsOf(
		source,
		async () => {
			await things(source).insertOne({ _id: 'ab', qty: 1 });
			await things(source).updateOne({ _id: 'ab' }, { $set: { qty: 2 } });
			await things(source).deleteOne({ _id: 'ab' });
			await things(source).insertOne({ _id: 'AB', qty: 3 });
		},
		'updateLookup',
	);
	expect(events[1]).toMatchObject({ documentKey: { _id: 'ab' }, fullDocument: { _id: 'AB' } });
	const { outcomes } = await write(events, mirror);
	expect(outcomes.map(({ status }) => status)).toEqual([
		'inserted',
		'updated',
		'deleted',
		'inserted',
	]);
	expect(await exactly(mongo.db)).toEqual(await exactly(source));
});
