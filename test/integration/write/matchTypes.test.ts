import { Decimal128, Double, Long, ObjectId, UUID } from 'mongodb';

import { startMongo } from '../../support/mongo';
import { hostFor, originOf } from '../commit/deliveries';
import { range, useWriter } from './writer';

const { write, stored, storedTypes, target, mongo, watchCommands } = useWriter();
const HEX = '65f000000000000000000001';
const ID = new ObjectId(HEX);
const DAY = '2025-03-01T00:00:00.000Z';
const UUID_TEXT = '0e5b1f0a-7c1d-4f57-9a55-3d2f6f1f8a10';
const v2 = (operation = 'replace', options = {}) => ({ version: 2, operation, ...options });
const declare = (path, type) => ({ fieldTypes: [{ path, type }] });
const sample = () => ({
	ref: ID,
	at: new Date(0),
	int: 1,
	long: Long.fromInt(1),
	double: new Double(1),
	total: Decimal128.fromString('1'),
	paid: true,
	uuid: new UUID(),
	zip: '1',
	lines: [{ product: ID, days: [new Date(0)] }],
});

describe("the target's types", () => {
	test.each(['insert', 'replace', 'update'])(
		'%s gives text the sampled type',
		async (operation) => {
			await target().insertMany([
				{ _id: 1, ...sample() },
				{ _id: 3, ref: null },
			]);
			const item = {
				...{ _id: '2', ref: HEX, at: DAY, int: '7', long: '9007199254740993', double: '5' },
				...{ total: '12.50', paid: 'FALSE', uuid: UUID_TEXT, zip: '7', unknown: HEX },
				lines: [{ product: HEX, days: [DAY] }],
			};
			const given = structuredClone(item);
			const { warnings } = await write([item], v2(operation));
			const date = { $date: { $numberLong: String(Date.parse(DAY)) } };
			expect((await storedTypes())[1]).toEqual({
				_id: { $numberInt: '2' },
				ref: { $oid: HEX },
				at: date,
				int: { $numberInt: '7' },
				long: { $numberLong: '9007199254740993' },
				double: { $numberDouble: '5.0' },
				total: { $numberDecimal: '12.50' },
				paid: false,
				uuid: { $binary: { base64: new UUID(UUID_TEXT).toString('base64'), subType: '04' } },
				zip: '7',
				unknown: HEX,
				lines: [{ product: { $oid: HEX }, days: [date] }],
			});
			expect(warnings).toEqual([
				expect.stringMatching(/was converted.*"lines.product" \(ObjectId/),
			]);
			expect(item).toEqual(given);
		},
	);

	test('text that takes a guess or loses anything stays text, with a warning', async () => {
		await target().insertOne({ _id: -1, ...sample() });
		const texts = Object.entries({
			int: ['007', '+7', ' 7', '7.5', '1,234', '3000000000', '', 'n/a'],
			double: ['9007199254740993', '0.12345678901234567890', '1,234'],
			at: ['01/02/2025', '1700000000', '2025-02-30', '2025-03-01T00:00:00.000001Z'],
			paid: ['1', 'yes'],
			ref: ['twelve chars'],
		}).flatMap(([name, values]) => values.map((value) => ({ [name]: value })));
		const items = texts.map((fields, _id) => ({ _id, ...fields }));
		const { warnings } = await write(items, v2());
		expect((await stored()).slice(1)).toEqual(items);
		expect(warnings).toEqual([expect.stringMatching(/not convert exactly.*"int".*"ref"/)]);
	});

	test("'Date Format' and 'Decimal Mark' settle what is unclear", async () => {
		await target().insertOne({ _id: 1, ...sample() });
		const format = { dateFormat: 'dd/MM/yyyy', decimalMark: 'comma', timezone: 'UTC' };
		await write([{ _id: 2, at: '01/03/2025', double: '1,234' }], v2('replace', format));
		expect((await stored())[1]).toEqual({ _id: 2, at: new Date(DAY), double: 1.234 });
	});

	test('dotted names, field actions and deletes follow them too', async () => {
		await target().insertOne({ _id: ID, ...sample(), refs: [ID] });
		const fieldActions = [
			{ path: 'refs', action: 'pull', value: HEX },
			{ path: 'at', action: 'max', value: DAY },
		];
		const item = { _id: HEX, 'lines.0.days.0': DAY };
		await write([item], v2('update', { fieldActions }));
		expect(await stored()).toMatchObject([
			{ refs: [], at: new Date(DAY), lines: [{ days: [new Date(DAY)] }] },
		]);
		expect((await write([{ _id: HEX }], v2('delete'))).statuses).toEqual(['deleted']);
	});

	test('a validator comes before the sample, and needs no documents', async () => {
		const lines = { bsonType: 'array', items: { properties: { n: { bsonType: 'number' } } } };
		const properties = { at: { bsonType: ['date', 'null'] }, zip: { bsonType: 'string' }, lines };
		const validator = { $jsonSchema: { properties }, ref: { $type: 'objectId' } };
		await mongo.db.createCollection('target', { validator });
		const item = { at: DAY, zip: '7', ref: HEX, lines: [{ n: '1' }, { n: '1.5' }] };
		const typed = { at: new Date(DAY), zip: '7', ref: ID, lines: [{ n: 1 }, { n: 1.5 }] };
		await write([{ _id: 1, ...item }], v2());
		expect(await stored()).toEqual([{ _id: 1, ...typed }]);
		await target().deleteMany({});
		await target().insertOne({ _id: 1, at: 'soon', zip: 7 }, { bypassDocumentValidation: true });
		await write([{ _id: 1, ...item }], v2());
		expect(await stored()).toEqual([{ _id: 1, ...typed }]);
	});

	test('a field of several types is left alone, with a warning', async () => {
		await target().insertMany(range(200).map((_id) => ({ _id, n: _id < 199 ? 1 : 'n/a' })));
		const { warnings } = await write([{ _id: 0, n: '7' }], v2());
		expect([(await stored())[0], warnings]).toEqual([
			{ _id: 0, n: '7' },
			[expect.stringMatching(/several types for it: "n"/)],
		]);
	});

	test.each([
		['a declared string', v2('replace', declare('int', 'string')), {}],
		[
			"a trigger's Extended JSON",
			v2(),
			{ origin: { ...originOf(0, 1), batch: undefined, typesKept: true } },
		],
		["'Match Types' off", v2('replace', { matchTypes: false }), {}],
		['version 1', {}, {}],
	])('text stays text with %s', async (_name, parameters, extras) => {
		await target().insertOne({ _id: 1, int: 1 });
		await write([{ _id: 1, int: '7' }], parameters, extras);
		expect(await stored()).toEqual([{ _id: 1, int: '7' }]);
	});

	test('the sample is read once, unless the collection was empty', async () => {
		await write([{ _id: 1, n: 1 }], v2());
		await write([{ _id: 2, n: '2' }], v2());
		const { named } = await watchCommands();
		await write([{ _id: 3, n: '3' }], v2());
		expect([(await stored()).map(({ n }) => n), named('find')]).toEqual([[1, 2, 3], []]);
	});
});

describe('twins', () => {
	const byKey = (operation = 'update', options = {}, idFieldList = 'key') =>
		v2(operation, { ...options, idFieldList });
	const keys = async () => (await stored()).map(({ key }) => key);

	test.each([
		[HEX, ID],
		['7', 7],
		[7, '7'],
		['9007199254740993', Long.fromString('9007199254740993')],
		[DAY, new Date(DAY)],
		[UUID_TEXT, new UUID(UUID_TEXT)],
	])('%j finds its document, which the sample missed', async (given, key) => {
		await target().insertMany(
			range(201).map((_id) => ({ _id, key: _id === 100 ? key : `k${_id}` })),
		);
		for (const operation of ['update', 'replace']) {
			const { statuses } = await write([{ key: given, operation }], byKey(operation));
			expect([statuses, (await stored())[100]]).toEqual([
				['updated'],
				{ _id: 100, key, operation },
			]);
		}
		expect((await write([{ key: given }], byKey('delete'))).statuses).toEqual(['deleted']);
	});

	test('text that the sample converts still finds a document that has it as text', async () => {
		await target().insertMany(range(201).map((_id) => ({ _id, key: _id === 100 ? '100' : _id })));
		await write([{ key: '100', n: 1 }], byKey());
		expect(await target().find({ n: 1 }).toArray()).toEqual([{ _id: 100, key: '100', n: 1 }]);
	});

	test('each of several nested ID fields takes its stored type', async () => {
		await target().insertMany([
			{ _id: 1, shop: 7, by: { id: '8', ref: ID } },
			{ _id: 2, shop: 'x', by: { id: 1, ref: 'x' } },
		]);
		const item = { shop: '7', by: { id: 8, ref: HEX }, n: 1 };
		await write([item], byKey('replace', {}, 'shop, by.id, by.ref'));
		expect((await stored())[0]).toEqual({ _id: 1, shop: 7, by: { id: '8', ref: ID }, n: 1 });
	});

	test.each([true, false])(
		'two items make no twins of each other (ordered: %s)',
		async (ordered) => {
			const items = range(20).flatMap((key) => [{ key }, { key: String(key) }]);
			await write(items, byKey('update', { ordered, maxBatchSize: 3 }));
			expect(await keys()).toEqual(expect.arrayContaining(range(20)));
			expect(await keys()).toHaveLength(20);
		},
	);

	test.each([
		[true, ['inserted', 'failed', 'notTried']],
		[false, ['inserted', 'failed', 'inserted']],
	])('an item that could name two documents fails (ordered: %s)', async (ordered, expected) => {
		await target().insertMany([{ _id: 7 }, { _id: '7' }]);
		const items = [{ _id: 1 }, { _id: '7', n: 1 }, { _id: 2 }];
		const { statuses, fault } = await write(items, v2('replace', { ordered }));
		expect(statuses).toEqual(expected);
		expect(fault(1).error.message).toMatch(/could name two documents/);
		expect(await target().countDocuments({ n: 1 })).toBe(0);
		await write([items[1]], v2('replace', declare('_id', 'int')));
		expect(await target().find({ n: 1 }).toArray()).toEqual([{ _id: 7, n: 1 }]);
	});

	test.each([
		['declared', ID, HEX, declare('_id', 'string'), {}],
		['wrapped', HEX, { $oid: HEX }, {}, {}],
		['from the trigger', '7', 7, {}, { origin: { ...originOf(0, 1), batch: undefined } }],
	])('a key whose type is %s fails', async (_name, _id, given, options, extras) => {
		await target().insertOne({ _id });
		const { fault } = await write([{ _id: given }], v2('replace', options), extras);
		expect(fault(0).error.message).toMatch(/would add a twin/);
		expect(await stored()).toEqual([{ _id }]);
	});

	test('in a transaction, later commands see the keys of earlier ones', async () => {
		await target().insertMany([{ _id: 9 }, { _id: '9' }]);
		const items = [{ _id: 1 }, { _id: '9' }, { _id: '1', n: 1 }];
		const options = { checkpointStore: 'collection', ordered: false, maxBatchSize: 1 };
		const host = hostFor();
		const { statuses } = await write(items, v2('replace', options), { host });
		expect(statuses).toEqual(['inserted', 'failed', 'updated']);
		expect(await stored()).toEqual([{ _id: 1, n: 1 }, { _id: 9 }, { _id: '9' }]);
	});

	test('Apply Changes keeps both, as its source does', async () => {
		const events = [7, '7'].map((_id) => ({
			operationType: 'insert',
			ns: { db: 'source', coll: 'rows' },
			documentKey: { _id },
			fullDocument: { _id },
		}));
		for (const event of events) await write([event], v2('applyChanges'));
		expect(await stored()).toEqual([{ _id: 7 }, { _id: '7' }]);
	});

	test('version 1 writes the twin, and warns after one lookup', async () => {
		await target().insertOne({ _id: ID });
		const { named } = await watchCommands();
		const items = [{ _id: HEX }, { _id: '1' }, { _id: '2' }];
		const { warnings } = await write(items, { maxBatchSize: 1, ordered: true });
		expect(warnings).toEqual([expect.stringMatching(/written as a twin/)]);
		expect([named('aggregate').length, (await stored()).length]).toEqual([1, 4]);
	});

	test('keys with no other spelling cost no lookup', async () => {
		const { named } = await watchCommands();
		await write([{ _id: 'a' }, { _id: '007' }], v2());
		expect([named('update').length, named('aggregate')]).toEqual([1, []]);
	});
});

test('a user who may not read still writes', async () => {
	const own = await startMongo({ members: 'standalone', auth: true });
	try {
		const shop = own.client.db('shop');
		await shop.collection<any>('target').insertOne({ _id: 1 });
		const resource = { db: 'shop', collection: 'target' };
		const privileges = [{ resource, actions: ['insert', 'update'] }];
		await shop.command({ createRole: 'adder', privileges, roles: [] });
		await shop.command({ createUser: 'adder', pwd: 'secret-1', roles: ['adder'] });
		const uri = own.uriFor({ user: 'adder', password: 'secret-1', database: 'shop' });
		const { statuses } = await write([{ _id: 2 }], { ...v2(), database: 'shop' }, { uri });
		expect(statuses).toEqual(['inserted']);
	} finally {
		await own.stop();
	}
});
