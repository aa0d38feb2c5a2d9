import { Long, ObjectId } from 'mongodb';

import { useWriter } from './writer';

const { mongo, target, write, stored, storedTypes } = useWriter();
const HEX = '65a000000000000000000001';

describe('replace', () => {
	test('keeps ids of different types apart, and a rerun adds none', async () => {
		const items = [
			{ _id: 7, q: 1 },
			{ _id: 'sku-7', q: 1 },
			{ _id: 0 },
			{ _id: '' },
			{ _id: false },
		];
		expect(new Set((await write(items)).statuses)).toEqual(new Set(['inserted']));
		expect(new Set((await write(items)).statuses)).toEqual(new Set(['updated']));
		expect((await stored()).map(({ _id }) => _id)).toEqual([0, 7, '', 'sku-7', false]);
	});

	test('matches on compound and dotted ids, and reports a generated _id', async () => {
		const parameters = { idFieldList: 'shop , customer.id' };
		const first = await write([{ shop: 'n', customer: { id: 5 }, old: true }], parameters);
		await write(
			[
				{ shop: 'n', customer: { id: 5 }, q: 2 },
				{ shop: 's', customer: { id: 5 } },
			],
			parameters,
		);
		const [kept, added] = await stored();
		expect(first.outcomes).toEqual([{ status: 'inserted', id: kept._id, idIsGenerated: true }]);
		expect(kept).toEqual({ _id: kept._id, shop: 'n', customer: { id: 5 }, q: 2 });
		expect(added.shop).toBe('s');
	});

	test('stores names that look like syntax as data, and keeps the stored _id', async () => {
		await target().insertOne({ _id: 1, sku: 'a' });
		const json = '{"$price":"$sku","sku":"a","a.b":1,"__proto__":{"x":1},"é ü":2}';
		expect((await write([JSON.parse(json)], { idFieldList: 'sku' })).statuses).toEqual(['updated']);
		expect(JSON.stringify(await stored())).toBe(`[{"_id":1,${json.slice(1)}]`);
	});

	test.each(['insert', 'replace', 'update'])(
		'%s writes a field called _bsontype',
		async (operation) => {
			await write([{ _id: 1, _bsontype: 'x' }, { _bsontype: 'y' }], { operation });
			expect(await stored()).toEqual([
				{ _id: 1, _bsontype: 'x' },
				{ _id: expect.any(ObjectId), _bsontype: 'y' },
			]);
		},
	);
});

describe('ids', () => {
	test.each(['replace', 'update'])(
		'%s by another field takes a null _id for none',
		async (operation) => {
			const items = ['a', 'b', 'a'].map((sku) => ({ _id: null, sku }));
			const { statuses } = await write(items, { operation, idFieldList: 'sku' });
			expect(statuses).toEqual(['inserted', 'inserted', 'updated']);
		},
	);

	test.each(['replace', 'update'])('%s inserts an item that has no _id', async (operation) => {
		const { statuses } = await write([{ q: 1 }, { _id: null, q: 2 }], { operation });
		expect(statuses).toEqual(['inserted', 'inserted']);
		expect((await stored()).map(({ _id }) => _id instanceof ObjectId)).toEqual([true, true]);
	});

	test.each([
		[{ upsertDocument: false }, { q: 1 }, '"_id" is missing'],
		[{ operation: 'delete' }, { q: 1 }, '"_id" is missing'],
		[{ idFieldList: 'email' }, { email: null }, '"email" is null'],
		[{ idFieldList: 'a, constructor' }, { a: 1 }, '"constructor" is missing'],
		[{ idFieldList: 'a.b' }, { 'a.b': 1 }, 'one name with a dot'],
	])('%j fails %j by name', async (parameters, item, message) => {
		const { fault } = await write([item], parameters);
		expect(fault(0)).toMatchObject({
			status: 'failed',
			error: { message: expect.stringContaining(message) },
		});
		expect(await stored()).toEqual([]);
	});

	test.each(['replace', 'update', 'delete'])(
		'%s never takes an id for a query',
		async (operation) => {
			await target().insertOne({ _id: 1, email: 'a@example.com' });
			const queries = [
				{ $gt: '' },
				{ $ne: null },
				{ $regularExpression: { pattern: '.', options: '' } },
			];
			const items = queries.map((email) => ({ email, hit: true }));
			const { statuses } = await write(items, {
				operation,
				idFieldList: 'email',
				upsertDocument: false,
			});
			expect(statuses).toEqual(['unmatched', 'unmatched', 'unmatched']);
			expect(await stored()).toEqual([{ _id: 1, email: 'a@example.com' }]);
		},
	);
});

describe('update', () => {
	const update = { operation: 'update' };
	beforeEach(() =>
		target().insertOne({ _id: 1, addr: { city: 'A', zip: '1' }, tags: [1, 2], keep: true }),
	);

	test('sets top-level fields whole and leaves the rest', async () => {
		await write([{ _id: 1, addr: { city: 'B' }, note: null }], update);
		expect(await stored()).toEqual([
			{ _id: 1, addr: { city: 'B' }, tags: [1, 2], keep: true, note: null },
		]);
	});

	test('reaches into subdocuments with dotted names, also for ids and new documents', async () => {
		await write([{ 'addr.zip': '1', 'addr.city': 'B', 'tags.1': 9 }], {
			...update,
			idFieldList: 'addr.zip',
		});
		await write([{ 'addr.city': 'C' }], update);
		expect(await stored()).toEqual([
			{ _id: 1, addr: { city: 'B', zip: '1' }, tags: [1, 9], keep: true },
			{ _id: expect.any(ObjectId), addr: { city: 'C' } },
		]);
	});

	test.each([
		[
			{ addr: { city: 'B', geo: { x: 1 } }, tags: [3] },
			{ addr: { city: 'B', zip: '1', geo: { x: 1 } }, tags: [3] },
		],
		[
			{ addr: {}, fresh: {} },
			{ addr: { city: 'A', zip: '1' }, tags: [1, 2], fresh: {} },
		],
		[
			{ addr: { 'a.b': 1, $x: '$keep' } },
			{ addr: { city: 'A', zip: '1', 'a.b': 1, $x: '$keep' }, tags: [1, 2] },
		],
	])('merges %j leaf by leaf', async (item, expected) => {
		await write([{ _id: 1, ...item }], { ...update, mergeNestedObjects: true });
		expect(await stored()).toEqual([{ _id: 1, keep: true, ...expected }]);
	});

	test('never reads a name as an operator', async () => {
		await write([{ _id: 2, $inc: { n: 1 }, 'Qty.': 3, 'list.$[]': 0 }], update);
		expect((await stored())[1]).toEqual({ _id: 2, $inc: { n: 1 }, 'Qty.': 3, list: { '$[]': 0 } });
	});

	test('takes an item that holds only its id', async () => {
		expect((await write([{ _id: 1 }, { _id: 2 }], update)).statuses).toEqual([
			'updated',
			'inserted',
		]);
		expect(await stored()).toMatchObject([{ _id: 1, keep: true }, { _id: 2 }]);
	});

	test('explains an _id that differs from the stored one', async () => {
		const { fault } = await write([{ _id: 9, keep: true }], { ...update, idFieldList: 'keep' });
		expect(fault(0).error.remedy).toContain('_id cannot change');
	});

	test('keeps a stored value under ignoreNullValues', async () => {
		await write([{ _id: 1, keep: null, tags: [null, 4, { a: null }] }], {
			...update,
			ignoreNullValues: true,
		});
		expect(await stored()).toMatchObject([{ keep: true }]);
		expect((await stored())[0].tags).toEqual([4, {}]);
	});
});

describe('types', () => {
	test('are written exactly, and the input stays as it was', async () => {
		const exact = {
			long: { $numberLong: '9007199254740993' },
			decimal: { $numberDecimal: '0.10' },
			infinite: { $numberDouble: 'Infinity' },
			at: { $date: { $numberLong: '1740787200000' } },
		};
		const item = Object.freeze({ ...exact, whole: 2 ** 40 });
		await write([item], { operation: 'insert' });
		expect(await storedTypes()).toEqual([
			{ _id: expect.anything(), ...exact, whole: { $numberLong: '1099511627776' } },
		]);
	});

	test('can be declared through arrays, and a bad value fails its item by name', async () => {
		const field = [
			{ path: 'lines.ownerId', type: 'objectId' },
			{ path: 'a.from,a.to', type: 'date' },
		];
		const { statuses, fault } = await write(
			[
				{ _id: 1, lines: [{ ownerId: 'nope' }] },
				{
					_id: 2,
					lines: [{ ownerId: HEX }],
					a: { from: '2025-03-01', to: '2025-03-02T10:00:00Z' },
				},
				{ _id: 3, a: { to: 'soon' } },
			],
			{ fieldTypes: field, ordered: false },
		);
		expect(statuses).toEqual(['failed', 'inserted', 'failed']);
		expect(fault(0).error.message).toContain('ownerId');
		expect(fault(2).error.message).toContain('a.to');
		expect(await stored()).toEqual([
			{
				_id: 2,
				lines: [{ ownerId: new ObjectId(HEX) }],
				a: { from: new Date('2025-03-01Z'), to: new Date('2025-03-02T10:00Z') },
			},
		]);
	});

	test('follow the stated date format and decimal mark', async () => {
		const fieldTypes = [
			{ path: 'day', type: 'date' },
			{ path: 'price', type: 'double' },
		];
		const item = { _id: 1, day: '03/04/2025', price: '1,500' };
		expect((await write([item], { fieldTypes })).statuses).toEqual(['failed']);
		await write([item], { fieldTypes, dateFormat: 'dd/MM/yyyy', decimalMark: 'comma' });
		expect(await stored()).toEqual([{ _id: 1, day: new Date('2025-04-03Z'), price: 1.5 }]);
	});

	const texts = {
		_id: '0042',
		object: '{a: 1}',
		zip: '01234',
		flag: 'true',
		shell: `ObjectId("${HEX}")`,
		broken: '{a:b:c}',
		path: '/tmp/',
	};
	test.each([
		['false', {}],
		['objectOrArrayOnly', { object: { a: 1 } }],
		['any', { _id: 42, object: { a: 1 }, zip: 1234, flag: true, shell: new ObjectId(HEX) }],
	])('convertJson %s', async (convertJson, converted) => {
		await write([texts], { convertJson });
		expect(await stored()).toEqual([{ ...texts, ...converted }]);
	});

	test('of an older bson are taken over', async () => {
		class OldObjectId {
			_bsontype = 'ObjectID';
			toHexString = () => HEX;
			toString = () => HEX;
		}
		await write([{ _id: new OldObjectId(), n: Long.fromNumber(1) }]);
		expect(await storedTypes()).toEqual([{ _id: { $oid: HEX }, n: { $numberLong: '1' } }]);
	});
});

describe('a time-series collection', () => {
	const items = [
		{ _id: 1, at: { $date: '2025-01-01T00:00:00Z' } },
		{ at: { $date: '2025-01-02T00:00:00Z' } },
	];
	beforeEach(() => mongo.db.createCollection('target', { timeseries: { timeField: 'at' } }));

	test.each(['insert', 'replace', 'update'])(
		'takes %s with upsert off as inserts',
		async (operation) => {
			expect((await write(items, { operation, upsertDocument: false })).statuses).toEqual([
				'inserted',
				'inserted',
			]);
			expect(await target().countDocuments()).toBe(2);
		},
	);

	test.each([
		[{ operation: 'replace' }, 'Insert If Not Found'],
		[{ operation: 'update' }, 'Insert If Not Found'],
		[{ operation: 'delete' }, "'Insert'"],
		[{ operation: 'insert', outputMode: 'complete' }, "'Append'"],
	])('refuses %j and says what to change', async (parameters, remedy) => {
		const { error } = (await write(items, parameters)).fault(0);
		expect(error.message).toContain('time-series');
		expect(error.remedy).toContain(remedy);
		expect(await target().countDocuments()).toBe(0);
	});

	test('is not remembered once an ordinary one has its name', async () => {
		await write(items, { upsertDocument: false });
		await target().drop();
		expect((await write([items[0]], { upsertDocument: false })).statuses).toEqual(['unmatched']);
	});
});
