import { Decimal128 } from 'mongodb';

import { originOf } from '../commit/deliveries';
import { range } from '../write/writer';
import { metricRows, useRoller } from './roller';

const { mongo, roll, groups, storedTypes, target } = useRoller();

const SHARES = '_mongodb_streams_shares_target';
const shares = () => mongo.db.collection<any>(SHARES);
const byRow = { rollupOf: 'documents', idFieldList: 'row' };

const event = (operationType: string, _id: unknown, fields?: object | null, more = {}) => ({
	operationType,
	ns: { db: 'shop', coll: 'orders' },
	documentKey: { _id },
	...(fields !== undefined && { fullDocument: fields && { _id, ...fields } }),
	...more,
});

let deliveries = 0;
const ALL_CHANGES = {
	documentsOnly: false,
	operationTypes: ['insert', 'update', 'replace', 'delete'],
};
const nextOrigin = () => ({
	...originOf(deliveries, ++deliveries, { revision: deliveries }),
	...ALL_CHANGES,
});
const follow = (events: unknown[], parameters = {}, origin: any = nextOrigin()) =>
	roll(events, { version: 2, ...parameters }, { origin });

test('a sheet that is imported twice counts each row once', async () => {
	const sheet = [1, 2].map((row) => ({ row, k: 'a', v: row }));
	expect((await roll(sheet, byRow)).statuses).toEqual(['inserted', 'inserted']);
	const asText = [sheet[0], { row: '2', k: 'b', v: '5' }];
	expect((await roll(asText, byRow)).statuses).toEqual(['skipped', 'updated']);
	expect(await groups()).toMatchObject([
		{ count: 1, sum_v: 1 },
		{ count: 1, sum_v: 5 },
	]);
	expect((await roll([{ row: ' ', k: 'a' }], byRow)).fault(0).error.message).toContain('"row"');
});

test("a sum's type and places follow the values that remain", async () => {
	const values = [1, 0.5, { $numberDecimal: '0.25' }, { $numberDecimal: '0.125' }];
	await follow(values.map((v, id) => event('insert', id, { k: 'a', v })));
	const sums = [];
	for (const id of [3, 2, 1]) {
		await follow([event('delete', id)]);
		sums.push((await storedTypes())[0].sum_v);
	}
	expect(sums).toEqual([
		{ $numberDecimal: '1.75' },
		{ $numberDouble: '1.5' },
		{ $numberLong: '1' },
	]);
});

test('lists and ties keep the order of arrival, and estimates turn exact again', async () => {
	const metrics = metricRows(
		'accumulator v',
		'first v',
		'last v',
		'median v',
		'countDistinct v',
		'mode v',
	);
	await follow(
		range(1100).map((v) => event('insert', v, { k: 'a', v })),
		{ metrics },
	);
	expect(await groups()).toMatchObject([
		{ _estimated: ['median_v', 'countDistinct_v', 'mode_v'], _truncated: ['accumulator_v'] },
	]);
	const leaving = range(1100).filter((id) => id === 0 || id > 40);
	await follow(
		[...leaving.map((id) => event('delete', id)), event('update', 2, { k: 'a', v: 40 })],
		{ metrics },
	);
	expect(await groups()).toEqual([
		{
			...{ _id: 'a', k: 'a', first_v: 1, last_v: 40, median_v: 21.5, countDistinct_v: 39 },
			...{ mode_v: [40], accumulator_v: [1, 40, ...range(41).slice(3)] },
		},
	]);
});

test('a change in a large group reads a few shares, even when its extremes leave', async () => {
	const metrics = metricRows(
		'count',
		'sum v',
		'avg v',
		'variance v',
		'min v',
		'max v',
		'last v',
		'median v',
	);
	await follow(
		range(6000).map((v) => event('insert', v, { k: 'a', v })),
		{ metrics },
	);
	await mongo.db.command({ profile: 2 });
	await follow([event('update', 0, { k: 'a', v: 70 }), event('delete', 5999)], { metrics });
	await mongo.db.command({ profile: 0 });
	const profile = mongo.db.collection('system.profile');
	const commands = await profile.find({ ns: shares().namespace }).toArray();
	const total = (name: string) => commands.reduce((sum, command) => sum + (command[name] ?? 0), 0);
	expect(await groups()).toMatchObject([{ count: 5999, min_v: 1, max_v: 5998, last_v: 5998 }]);
	expect(total('docsExamined')).toBeGreaterThan(0);
	expect(total('docsExamined')).toBeLessThan(10);
	expect(total('keysExamined')).toBeLessThan(15);
});

test('a late execution does not bring back a deleted document', async () => {
	const [inserts, late] = [[event('insert', 1, { k: 'a', v: 1 })], nextOrigin()];
	await follow(inserts, {}, { ...late, batch: { ...late.batch, revision: ++deliveries } });
	await follow([event('delete', 1)]);
	expect((await follow(inserts, {}, late)).statuses).toEqual(['skipped']);
	expect(await groups()).toEqual([]);
});

test('a move between shards keeps the document, in either order', async () => {
	const at = (zone: string) => ({
		documentKey: { _id: 1, zone },
		clusterTime: { $timestamp: { t: 5, i: 1 } },
	});
	await follow([event('insert', 1, { k: 'a', v: 1 })]);
	await follow([
		event('insert', 1, { k: 'a', v: 1 }, at('new')),
		event('delete', 1, undefined, at('old')),
	]);
	expect(await groups()).toMatchObject([{ count: 1 }]);
});

test('a test run shows the figures and stores nothing', async () => {
	const preview = (events: unknown[]) => follow(events, {}, { ...nextOrigin(), batch: undefined });
	const first = await preview([event('insert', 1, { k: 'a', v: 1 })]);
	expect(first.outcomes).toMatchObject([{ status: 'skipped', group: { sum_v: 1 } }]);
	expect(await mongo.db.listCollections().toArray()).toEqual([]);
	await follow([event('insert', 1, { k: 'a', v: 1 })]);
	const second = await preview([event('update', 1, { k: 'a', v: 7 })]);
	expect(second.outcomes).toMatchObject([{ group: { count: 1, sum_v: 7 } }]);
	expect(await groups()).toMatchObject([{ sum_v: 1 }]);
});

test('a group that the server refuses fails its own items', async () => {
	await mongo.db.createCollection('target', { validator: { k: { $ne: 'bad' } } });
	const rows = ['a', 'bad'].map((k, row) => ({ row, k }));
	const { statuses } = await roll(rows, byRow, { continuesOnFailure: true });
	expect(statuses).toEqual(['inserted', 'failed']);
	expect(await shares().countDocuments()).toBe(1);
});

describe('after a change by hand', () => {
	const rows = ['a', 'a', 'b'].map((k, row) => ({ row, k, v: 1 }));
	beforeEach(() => roll(rows, byRow));

	test('an emptied collection begins anew', async () => {
		await target().deleteMany({});
		await roll([rows[0]], byRow);
		expect(await groups()).toMatchObject([{ k: 'a', count: 1 }]);
	});

	test('a deleted or damaged group is worked out again, and a field of your own stays', async () => {
		await target().deleteOne({ _id: 'a' });
		const own = new Decimal128('1.0');
		await target().updateOne({ _id: 'b' }, { $set: { '_rollup.metrics': 'x', own } });
		await roll(
			['a', 'b'].map((k) => ({ row: k, k, v: 1 })),
			byRow,
		);
		expect(await groups()).toMatchObject([{ count: 3 }, { count: 2, sum_v: 2, own }]);
	});

	test.each([
		['lost its shares', () => shares().deleteMany({})],
		['newer version', () => shares().updateMany({}, { $set: { version: 2 } })],
		['is damaged', () => shares().updateMany({}, { $unset: { values: '' } })],
	])('the write stops with "%s"', async (message, damage) => {
		await damage();
		expect((await roll(rows, byRow)).fault(0).error.message).toContain(message);
		expect(await groups()).toMatchObject([{ count: 2 }, { count: 1 }]);
	});
});

describe('where it cannot know', () => {
	const inserted = event('insert', 1, { k: 'a', v: 1 });

	test.each([
		['has no document', event('update', 1), {}, {}],
		['has no document', event('update', 1, null), {}, { mayLackImages: true }],
		['not a whole change event', { _id: 1, k: 'a' }, {}, {}],
		['which collection', { _id: 1, k: 'a' }, {}, { documentsOnly: true, collections: 'all' }],
		['stops meeting', inserted, {}, { onNoLongerMatching: 'ignore' }],
		['passes no delete', inserted, {}, { hidesDeletes: true }],
		["without 'Time Field'", inserted, { timeDimension: 'day' }, {}],
	])('it says "%s"', async (message, item, parameters, origin) => {
		const { fault } = await follow([item], parameters, { ...nextOrigin(), ...origin });
		expect(fault(0).error.message).toContain(message);
		expect(await groups()).toEqual([]);
	});

	test('a lookup that found nothing waits for its delete', async () => {
		const { statuses } = await follow([inserted, event('update', 1, null), event('delete', 2)]);
		expect(statuses).toEqual(['inserted', 'skipped', 'unmatched']);
	});

	test('a collection keeps its kind and its dimensions', async () => {
		await roll([{ k: 'z' }], { collection: 'items' });
		await follow([inserted]);
		const reports = [
			await follow([inserted], { collection: 'items' }),
			await roll([{ k: 'z' }]),
			await follow([inserted], { dimensions: 'v' }),
		];
		expect(reports.map(({ fault }) => fault(0).error.message)).toEqual(
			['as a rollup of items', 'as a rollup of documents', 'other dimensions'].map((text) =>
				expect.stringContaining(text),
			),
		);
	});
});
