import fc from 'fast-check';
import { Decimal128, ObjectId, Timestamp, UUID } from 'mongodb';
import { formatSchema } from '../../../core/schema/formatSchema';
import { inferSchema } from '../../../core/schema/inferSchema';
import { parseSchema } from '../../../core/schema/parseSchema';
import { createShaper } from '../../../core/schema/shaper';
import { anyDocumentBytes, bytesOf, direct, FUZZ, HEX, writtenBack } from '../values/stored';

const inferred = async (documents, hints = '', extended = false) =>
	formatSchema(await inferSchema(documents.map(bytesOf), parseSchema(hints), extended));
const strictShaper = (schema, outputExtendedJson) =>
	direct(
		createShaper(schema, {
			parseMode: 'FAILFAST',
			columnNameOfCorruptRecord: '',
			outputExtendedJson,
		}),
	);
const PRICE = Decimal128.fromString('12.75');
const manyNames = (from, count) =>
	Object.fromEntries(Array.from({ length: count }, (_, n) => [`k${from + n}`, n]));

test.each([
	[[1, null], 'INT'],
	[[1, 2n], 'BIGINT'],
	[[2n, 2.5], 'DOUBLE'],
	[[2n ** 53n + 1n, 2.5], 'DECIMAL'],
	[[PRICE, 3], 'DECIMAL'],
	[[PRICE, 2.5], 'DECIMAL'],
	[[new Date()], 'TIMESTAMP'],
	[[new ObjectId()], 'OBJECTID'],
	[[1, 'x'], 'STRING'],
	[[null, null], 'VARIANT'],
	[[new Timestamp({ t: 1, i: 1 })], 'VARIANT'],
	[[[], [1], [2.5]], 'ARRAY<DOUBLE>'],
	[[[]], 'ARRAY<VARIANT>'],
	[[{ w: 1 }, { h: true }], 'STRUCT<w: INT, h: BOOLEAN>'],
	[[manyNames(0, 125), manyNames(125, 125)], 'MAP<STRING, INT>'],
])('case %# infers its type', async (values, expected) => {
	expect(await inferred(values.map((v) => ({ v })))).toBe(`v ${expected}`);
});

test('top-level fields are sorted, and stay fields however many there are', async () => {
	expect(await inferred([{ b: 1 }, { a: 1 }])).toBe('a INT, b INT');
	expect((await inferSchema([bytesOf(manyNames(0, 300))])).fields).toHaveLength(300);
});

test.each([
	[[{ qty: 'n/a', sku: 'x' }], 'qty BIGINT', 'qty BIGINT, sku STRING'],
	[[{ sku: 'x' }], 'struct<due:timestamp>', 'due TIMESTAMP, sku STRING'],
	[[{ box: { h: 2, w: 3 } }], '`box.h` DOUBLE', 'box STRUCT<h: DOUBLE, w: INT>'],
	[[{ box: { h: 2, w: 3 } }], 'box STRUCT<d: INT>', 'box STRUCT<h: INT, w: INT, d: INT>'],
	[[{ lines: [{ n: 1, s: 'x' }] }], 'lines.n BIGINT', 'lines ARRAY<STRUCT<n: BIGINT, s: STRING>>'],
	[[{ 'a.b': 1 }], '`a.b` DOUBLE', '`a.b` DOUBLE'],
	[
		[],
		'`a.b.c` INT, `a.d` DATE, qty INT NOT NULL',
		'a STRUCT<b: STRUCT<c: INT>, d: DATE>, qty INT NOT NULL',
	],
])('%j with the hint %s', async (documents, hints, expected) => {
	expect(await inferred(documents, hints)).toBe(expected);
});

test('a field that was always null lets later values through', async () => {
	const shape = strictShaper(await inferSchema([bytesOf({ note: null })]), false);
	expect(shape(bytesOf({ note: { by: 7 } }))).toEqual({ note: { by: 7 } });
});

test('with Extended JSON, types and ids survive an inferred schema and a write', async () => {
	const rest = {
		at: new Date(5),
		big: 5n,
		key: new UUID(),
		price: PRICE,
		ts: new Timestamp({ t: 1, i: 2 }),
	};
	const samples = [new ObjectId(HEX), 7, 'x', { z: 1, a: 2 }].map((_id) =>
		bytesOf({ _id, ...rest }),
	);
	const compound = [{ z: 1 }, { a: 2, z: 3 }].map((_id) => bytesOf({ _id }));
	for (const documents of [samples, samples.slice(0, 1), compound]) {
		const shape = strictShaper(await inferSchema(documents, undefined, true), true);
		expect(documents.map((bytes) => writtenBack(shape(bytes)))).toEqual(documents);
	}
});

test('every sample fits the inferred schema, which survives formatting', async () => {
	await fc.assert(
		fc.asyncProperty(
			fc.array(anyDocumentBytes, { maxLength: 6 }),
			fc.boolean(),
			async (samples, extended) => {
				const schema = await inferSchema(samples, undefined, extended);
				expect(parseSchema(formatSchema(schema))).toEqual(schema);
				const items = samples.map((bytes) => strictShaper(schema, extended)(bytes));
				if (extended) items.forEach(writtenBack);
			},
		),
		FUZZ,
	);
});
