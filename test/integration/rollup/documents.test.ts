import { Binary, ObjectId } from 'mongodb';
import type { DoneOutcome } from '../../../core/write/model/outcome';
import { hostFor, originOf } from '../commit/deliveries';
import { range } from '../write/writer';
import { metricRows, useRoller } from './roller';

const { mongo, roll, groups, target, storedTypes, watchCommands } = useRoller();
const one = [{ k: 'a', v: 1 }];
const byMinute = { timeDimension: 'minute', timeField: 'at' };

describe('shape', () => {
	test('without a time dimension the joined values are the _id, and counts are Int64', async () => {
		const items = [
			{ a: 'x', b: { c: 1 }, v: 2 },
			{ a: 'x', b: { c: 1 }, v: 3 },
		];
		const metrics = metricRows('count', 'sum v', 'avg v', 'max v');
		const { statuses } = await roll(items, { dimensions: 'a, b.c', metrics });
		expect(statuses).toEqual(['inserted', 'updated']);
		expect(await storedTypes()).toEqual([
			{
				_id: 'x_1',
				a: 'x',
				b_c: { $numberInt: '1' },
				count: { $numberLong: '2' },
				sum_v: { $numberLong: '5' },
				avg_v: { $numberDouble: '2.5' },
				max_v: { $numberInt: '3' },
				_rollup: expect.objectContaining({ version: { $numberInt: '1' } }),
			},
		]);
	});

	test('with one there are id, the period, a generated _id, both indexes and a derived name', async () => {
		const item = { z: 'p', a: 'q', at: '2015-05-05T09:47:31Z', note: 'planes were running late' };
		await roll([item], {
			...{ ...byMinute, collection: '', dimensions: 'z,a', metrics: metricRows('fullText note') },
			...{ textIndexFields: 'fullText_note, z', language: 'english' },
		});
		expect(await groups('a_z_minute')).toEqual([
			{
				...{ _id: expect.any(ObjectId), id: 'p_q', minute: new Date('2015-05-05T09:47:00Z') },
				...{ z: 'p', a: 'q', fullText_note: item.note, language: 'english' },
			},
		]);
		const collection = mongo.db.collection('a_z_minute');
		expect(await collection.indexes()).toMatchObject([
			{ name: '_id_' },
			{ name: 'id_minute', key: { id: 1, minute: 1 }, unique: true },
			{ name: 'fullText_note_z', default_language: 'english', weights: { fullText_note: 1, z: 1 } },
		]);
		expect(await collection.countDocuments({ $text: { $search: 'run' } })).toBe(1);
	});

	test('a batch costs one write for each group, in bulk, and indexes are made once', async () => {
		const { named } = await watchCommands();
		const items = range(3000).map((index) => ({ k: index % 300, v: 1, at: '2025-01-01' }));
		for (let batch = 0; batch < 3; batch++) await roll(items, byMinute);
		const own = (name: string) => named(name).filter((command) => command[name] === 'target');
		expect(own('insert').map(({ documents }) => documents.length)).toEqual([300]);
		expect(own('update').map(({ updates }) => updates.length)).toEqual([300, 300]);
		expect(own('createIndexes')).toHaveLength(1);
	});

	test('each item gets its group, without the state, and so does a repeat', async () => {
		const items = [...one, { k: 'b', v: 5 }, { k: 'a', v: 2 }];
		for (const statuses of ['inserted,inserted,updated', 'skipped,skipped,skipped']) {
			const report = await roll(items, { batchId: 'b1' });
			const [a, b, again] = report.outcomes.map((outcome) => (outcome as DoneOutcome).group);
			expect(report.statuses.join()).toBe(statuses);
			expect(a).toEqual({ _id: 'a', k: 'a', count: 2, sum_v: 3 });
			expect(b).toEqual({ _id: 'b', k: 'b', count: 1, sum_v: 5 });
			expect(again).toBe(a);
		}
	});

	test('estimates and cut lists are named in the document', async () => {
		const metrics = metricRows('median v', 'mode v', 'countDistinct v', 'accumulator v', 'sum v');
		await roll(
			range(1000).map((v) => ({ k: 'a', v })),
			{ metrics },
		);
		expect(Object.keys((await groups())[0])).not.toContain('_estimated');
		await roll(
			range(1000).map((v) => ({ k: 'a', v: v + 1000 })),
			{ metrics },
		);
		expect((await groups())[0]).toMatchObject({
			_estimated: ['median_v', 'mode_v', 'countDistinct_v'],
			_truncated: ['accumulator_v'],
			accumulator_v: range(1000),
		});
	});
});

describe('input', () => {
	test('spreadsheet cells and odd names are read, and "$x" stays text', async () => {
		const row = (price: string, day: string) =>
			JSON.parse(
				JSON.stringify({ $région: '$x', 'Price (excl. VAT)': price, 'Sold on': day }).replace(
					'{',
					() => '{"__proto__":"$$NOW",',
				),
			);
		const items = [row(' 1.500,10 ', '03/04/2025'), row('', '03/04/2025'), row('0,2', '3/4/2025')];
		const parameters = {
			...{ dimensions: '$région, __proto__', timeDimension: 'day', timeField: 'Sold on' },
			metrics: metricRows('sum Price (excl. VAT)', 'count Price (excl. VAT)', 'last $région'),
		};
		expect((await roll(items, parameters)).fault(0).error.fullMessage).toMatch(
			/"Sold on".*Date Format/,
		);
		const stated = { ...parameters, dateFormat: 'dd/MM/yyyy', decimalMark: 'comma' };
		await roll(items, stated);
		await roll(items, stated);
		expect(Object.entries((await groups())[0]).slice(1)).toEqual([
			['id', '$x_$$NOW'],
			['day', new Date('2025-04-03')],
			['_région', '$x'],
			['__proto__', '$$NOW'],
			['sum_Price (excl_ VAT)', 3000.6],
			['count_Price (excl_ VAT)', 4],
			['last_$région', '$x'],
		]);
	});

	test('a heading that is padded, or has a combining accent, is found', async () => {
		await roll([{ 'Cafe\u0301': 'a', ' v ': 3 }], { dimensions: 'Café' });
		expect(await groups()).toEqual([{ _id: 'a', Café: 'a', count: 1, sum_v: 3 }]);
	});

	test('decimals stay exact, wrapped or declared', async () => {
		await roll([{ k: 'a', v: { $numberDecimal: '0.10' } }]);
		await roll([{ k: 'a', v: '12345678901234567.89' }], {
			fieldTypes: [{ path: 'v', type: 'decimal' }],
		});
		expect((await storedTypes())[0].sum_v).toEqual({ $numberDecimal: '12345678901234567.99' });
	});

	test('an object as a dimension is a value, never a query', async () => {
		await roll([...one, { k: { $gt: '' }, v: 7 }, { k: null, v: 2 }, { v: 3 }]);
		expect((await groups()).map(({ k, sum_v }) => [k, sum_v])).toEqual([
			[{ $gt: '' }, 7],
			[null, 5],
			['a', 1],
		]);
	});

	test.each([
		[{ v: 'many', at: '2025-01-01' }, 'Field "v" holds "many", which is not a number'],
		[{ v: true, at: '2025-01-01' }, 'Field "v" holds true, which is not a number'],
		[{ v: { $numberDouble: 'NaN' }, at: '2025-01-01' }, 'Field "v" holds NaN'],
		[{ v: 1, at: 'soon' }, 'Field "at" holds "soon", which is not a date'],
		[{ v: 1 }, 'Field "at" is missing'],
		[{ k: 'x'.repeat(3000), at: '2025-01-01' }, 'Field "k" is longer'],
	])(
		'bad item %# fails by name: alone, or with nothing counted under Stop',
		async (bad, message) => {
			const items = [
				{ k: 'a', v: 1, at: '2025-01-01' },
				{ k: 'a', ...bad },
				{ k: 'a', v: 2, at: '2025-01-01' },
			];
			const stopped = await roll(items, byMinute);
			expect(stopped.statuses).toEqual(['notTried', 'failed', 'notTried']);
			expect(stopped.fault(1).error.message).toContain(message);
			expect(await groups()).toEqual([]);
			const continued = await roll(items, byMinute, { continuesOnFailure: true });
			expect(continued.statuses).toEqual(['inserted', 'failed', 'updated']);
			expect(await groups()).toMatchObject([{ count: 2, sum_v: 3 }]);
		},
	);

	test.each(['collection', 'none'])(
		'a group that the server refuses fails alone (%s)',
		async (store) => {
			await mongo.db.createCollection('target', { validator: { sum_v: { $lt: 100 } } });
			await target().createIndex({ sum_v: 1 }, { unique: true });
			const items = [...one, { k: 'b', v: 100 }, { k: 'c', v: 1 }, { k: 'd', v: 2 }];
			const { statuses } = await roll(
				items,
				{ checkpointStore: store },
				{ continuesOnFailure: true },
			);
			expect(statuses).toEqual(['inserted', 'failed', 'failed', 'inserted']);
			expect((await groups()).map(({ k }) => k)).toEqual(['a', 'd']);
		},
	);

	test('a field that no item has, and a trigger that passes updates, get a hint', async () => {
		const origin = {
			...originOf(0, 1),
			operationTypes: ['insert', 'update'],
			documentsOnly: false,
		};
		const { warnings } = await roll([{ fullDocument: one[0] }], {}, { origin });
		expect(warnings).toEqual([
			expect.stringMatching(/counts input items.*passes update events/),
			expect.stringMatching(/No item has the field "k" or "v".*under fullDocument/),
		]);
		expect((await roll(one, {}, { origin: originOf(1, 2) })).warnings).toEqual([]);
	});
});

describe('changes', () => {
	test("a metric added later starts from then, and disturbs neither the others nor a user's field", async () => {
		await roll([{ k: 'a', v: 10 }]);
		await target().updateOne({}, { $set: { note: 'mine' } });
		await roll([{ k: 'a', v: 2 }], { metrics: metricRows('count', 'avg v') });
		await roll([{ k: 'a', v: 4 }], { metrics: metricRows('count', 'avg v', 'sum v') });
		expect(await groups()).toEqual([
			{ _id: 'a', k: 'a', count: 3, sum_v: 14, avg_v: 3, note: 'mine' },
		]);
	});

	test.each([
		['newer', { $set: { '_rollup.version': 2 } }, {}, /newer version/],
		[
			'damaged',
			{ $set: { '_rollup.metrics': new Binary(Buffer.from('[["count","count",["x"]]]')) } },
			{},
			/damaged/,
		],
		['foreign', { $unset: { _rollup: 1 } }, {}, /not written by a rollup/],
		['differently grouped', { $set: { n: 1 } }, { dimensions: 'other' }, /other dimensions/],
		[
			'differently defined',
			{ $set: { n: 1 } },
			{ metrics: [{ operator: 'max', field: 'v', as: 'sum_v' }] },
			/operator sum, not max/,
		],
	])('a %s document is never overwritten', async (_, change, parameters, message) => {
		await roll(one);
		await target().updateOne({}, change);
		const before = await storedTypes();
		const { fault } = await roll([{ k: 'a', other: 'a', v: 1 }], parameters);
		expect(fault(0).error.message).toMatch(message);
		expect(await storedTypes()).toEqual(before);
	});

	test('an index that is in the way is named, and one that serves is used', async () => {
		const items = [{ ...one[0], at: '2025-01-01' }];
		await target().createIndex({ id: 1, minute: 1 }, { name: 'id_minute' });
		await target().createIndex({ other: 'text' }, { name: 'theirs' });
		expect((await roll(items, byMinute)).fault(0).error.fullMessage).toMatch(
			/"id_minute".*unique.*Drop/,
		);
		await target().dropIndex('id_minute');
		await target().createIndex({ id: 1, minute: 1 }, { name: 'mine', unique: true });
		const withText = await roll(items, { ...byMinute, textIndexFields: 'k' });
		expect(withText.fault(0).error.message).toMatch(/"theirs".*only one/);
		expect((await roll(items, byMinute)).statuses).toEqual(['inserted']);
	});
});

describe('behind the trigger', () => {
	test('a second copy into a filled rollup stops, until the rollup is emptied', async () => {
		const copy = (streamId: string, start: number) =>
			roll(
				[{ k: `k${start}`, v: 1 }],
				{},
				{ origin: originOf(start, start + 1, { streamId, isCopy: true }) },
			);
		await copy('first', 0);
		await copy('first', 1);
		await roll([{ k: 'k0', v: 1 }], {}, { origin: originOf(0, 1) });
		expect((await copy('first', 1)).statuses).toEqual(['skipped']);
		expect((await copy('second', 0)).fault(0).error.fullMessage).toMatch(
			/counted twice.*empty that collection/,
		);
		expect(await groups()).toMatchObject([{ count: 2 }, { count: 1 }]);
		await target().deleteMany({});
		expect((await copy('second', 0)).statuses).toEqual(['inserted']);
		expect((await copy('second', 1)).statuses).toEqual(['inserted']);
	});

	test.each([
		['live', { origin: { ...originOf(0, 1), batch: undefined } }],
		['pinned', {}],
	])('a test run with %s events previews, and writes only when told to', async (_, extras) => {
		const testRun = (parameters = {}) =>
			roll(one, parameters, { ...extras, host: hostFor({ isTest: true, isFedByTrigger: true }) });
		await testRun({ timeDimension: 'day' });
		expect(await mongo.db.listCollections().toArray()).toEqual([]);
		await roll(one);
		const { outcomes, warnings } = await testRun();
		expect(outcomes).toMatchObject([{ status: 'skipped', group: { count: 2 } }]);
		expect(warnings.join()).toContain('preview');
		expect(await groups()).toMatchObject([{ count: 1 }]);
		await testRun({ writeInTestRuns: true });
		expect(await groups()).toMatchObject([{ count: 2 }]);
	});
});
