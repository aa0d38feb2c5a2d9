import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { BSON } from 'mongodb';
import { documentOf, fieldOf, fieldsOf } from '../../../core/values/bson/documents';
import { MAX_DEPTH, MAX_TEXT_LENGTH } from '../../../core/values/bson/limits';
import { toBsonValue } from '../../../core/values/toBson';
import {
	anyName,
	attempt,
	bytesOf,
	converterOf,
	date,
	decimal,
	double,
	errorOf,
	FUZZ,
	HEX,
	int,
	long,
	nested,
	stored,
} from './stored';

const ISO = '2025-03-01T14:30:00.000Z';
const convert = converterOf();

test.each([
	[2147483647, int(2147483647)],
	[2147483648, long(2147483648)],
	[-2147483649, long(-2147483649)],
	[2 ** 60, long('1152921504606846976')],
	[2 ** 63, double('9223372036854775808.0')],
	[-0, double('-0.0')],
	[2.5, double('2.5')],
	[NaN, double('NaN')],
	[5n, long(5)],
	[HEX, HEX],
	[ISO, ISO],
	[new Date(ISO), date(ISO)],
	[DateTime.fromISO(ISO, { zone: 'Asia/Tokyo' }), date(ISO)],
	[{ $date: '2025-03-01T15:30:00+01:00' }, date(ISO)],
	[{ $date: Date.parse(ISO) }, date(ISO)],
	[{ $date: DateTime.fromISO(ISO) }, date(ISO)],
	[{ $binary: 'aGk=', $type: '0' }, { $binary: { base64: 'aGk=', subType: '00' } }],
	[Buffer.from('hi'), { $binary: { base64: 'aGk=', subType: '00' } }],
	[/a.b/gs, { $regularExpression: { pattern: 'a.b', options: 's' } }],
	[
		{ $regex: '^a', $options: 'i' },
		{ $regex: '^a', $options: 'i' },
	],
	[new URL('https://example.com/'), 'https://example.com/'],
	[new Set(['a']), ['a']],
	[{ gone: undefined, list: [undefined] }, { list: [null] }],
])('%p is stored as %j', (value, expected) => {
	expect(stored(toBsonValue(value))).toEqual(expected);
});

test('values from another realm keep their types', () => {
	const item = runInNewContext(
		`({ at: new Date('${ISO}'), id: { $oid: '${HEX}' }, m: new Map([['k', [1]]]) })`,
	);
	expect(stored(convert(item))).toEqual({ at: date(ISO), id: { $oid: HEX }, m: { k: [int(1)] } });
});

test.each(['bson1', 'bson4', 'mongodb'])('objects of %s become our own', (library) => {
	const values = (bson) => ({
		id: new bson.ObjectId(HEX),
		long: bson.Long.fromString('9007199254740993'),
		small: bson.Long.fromNumber(5),
		double: new bson.Double(3),
		int: new bson.Int32(4),
		decimal: bson.Decimal128.fromString('0.10'),
		binary: new bson.Binary(Buffer.from('hi'), 128),
		timestamp: bson.Timestamp.fromBits(2, 4e9),
		regex: new bson.BSONRegExp('a', 'i'),
		code: new bson.Code('f', { x: 1 }),
		reference: new bson.DBRef('orders', new bson.ObjectId(HEX)),
		bounds: [new bson.MinKey(), new bson.MaxKey()],
	});
	const converted = convert(values(jest.requireActual(library)));
	expect(converted.id).toBeInstanceOf(BSON.ObjectId);
	expect(bytesOf(converted)).toEqual(bytesOf(values(BSON)));
});

test.each([
	[{ $oid: 'abc' }, /malformed \$oid/],
	[{ $oid: HEX, note: 1 }, /\$oid beside other fields/],
	[{ $date: 'soon' }, /malformed \$date/],
	[{ $date: '2025-02-30T00:00:00Z' }, /malformed \$date/],
	[{ $date: 1740839400 }, /malformed \$date/],
	[{ $numberInt: '2147483648' }, /malformed \$numberInt/],
	[{ $numberLong: '9223372036854775808' }, /malformed \$numberLong/],
	[{ $numberDouble: '1e999' }, /malformed \$numberDouble/],
	[{ $numberDecimal: '1'.repeat(35) }, /malformed \$numberDecimal/],
	[{ $binary: { base64: 'a!k=', subType: '00' } }, /malformed \$binary/],
	[{ $binary: { base64: 'JwAA', subType: '09' } }, /malformed \$binary/],
	[{ $document: 5 }, /malformed \$document/],
	[2n ** 63n, /too large/],
	[new Date(NaN), /invalid date/],
	[DateTime.fromISO('soon'), /invalid date/],
	['😀'.slice(0, 1), /half of a character/],
	[() => 1, /function/],
	[Promise.resolve(), /Promise/],
])('%p fails the item by its field', (value, message) => {
	const error = errorOf(() => convert({ lines: [{}, { value }] }));
	expect(error.code).toBe('INVALID_VALUE');
	expect(error.message).toContain('Field "lines[1].value"');
	expect(error.message).toMatch(message);
});

test.each([[null], ['{}'], [[{}]], [{ $oid: HEX }], [new Date()]])('%p is no item', (item) => {
	expect(errorOf(() => convert(item)).message).toMatch(/not an object of fields/);
});

test.each(['__proto__', 'constructor', 'toBSON', 'toJSON', '_bsontype', 'isLuxonDateTime'])(
	'a field called %s is data',
	(name) => {
		const item = JSON.parse(`{"${name}": "ObjectId", "inner": {"${name}": {"admin": true}}}`);
		const expected = new Map<string, unknown>([
			[name, 'ObjectId'],
			['inner', new Map([[name, { admin: true }]])],
		]);
		const converted = convert(item);
		expect(bytesOf(converted)).toEqual(bytesOf(expected));
		expect(fieldOf(converted, name)).toBe('ObjectId');
		expect(fieldOf(convert({}), name)).toBeUndefined();
	},
);

test('a document with integer names keeps its order while it is edited', () => {
	const document = documentOf([
		['b', 1],
		['2', 2],
		['1', 3],
	]);
	document._id = 4;
	delete document[2];
	expect(fieldsOf(document)).toEqual([
		['b', 1],
		['1', 3],
		['_id', 4],
	]);
});

describe('ignoreNullValues', () => {
	const item = { a: null, list: [null, 4, [null]], inner: { b: null }, zero: 0, empty: '' };

	test('is off by default', () => expect(convert(item)).toEqual(item));

	test('drops nulls at every depth, and keeps what is left empty', () => {
		expect(converterOf({ ignoreNullValues: true })(item)).toEqual({
			list: [4, []],
			inner: {},
			zero: 0,
			empty: '',
		});
	});

	test('also drops the nulls that parsing and empty cells give', () => {
		const dropping = converterOf({
			ignoreNullValues: true,
			convertJson: 'any',
			fieldTypes: [{ path: 'n', type: 'int' }],
		});
		expect(dropping({ a: 'null', b: '{c: null}', n: ' ' })).toEqual({ b: {} });
	});
});

describe('convertJson', () => {
	const under = (convertJson, text) => stored(converterOf({ convertJson })({ a: [text] }).a[0]);

	test.each([
		['{a: 1}', { a: int(1) }],
		['[1.0, "x", {on: true},]', [double('1.0'), 'x', { on: true }]],
		[
			"{'k': '[1]', k2: /a/i}",
			{ k: '[1]', k2: { $regularExpression: { pattern: 'a', options: 'i' } } },
		],
		['{a: 1, a: 2}', { a: int(2) }],
		[`{"$oid": "${HEX}"}`, { $oid: HEX }],
		['[9007199254740993]', [long('9007199254740993')]],
	])('%s is parsed in both modes, and only in those', (text, expected) => {
		expect(under('any', text)).toEqual(expected);
		expect(under('objectOrArrayOnly', text)).toEqual(expected);
		expect(under('false', text)).toBe(text);
	});

	test.each([
		['true', true],
		['null', null],
		['01234', int(1234)],
		['0089', int(89)],
		[' 5 ', int(5)],
		[' {}\n', {}],
		['3000000000', long(3000000000)],
		['4e2', double('400.0')],
		['-Infinity', double('-Infinity')],
		["'hi'", 'hi'],
		[`ObjectId("${HEX}")`, { $oid: HEX }],
		[`new Date("${ISO}")`, date(ISO)],
		['NumberDecimal("0.10")', decimal('0.10')],
	])('%j is parsed under any alone', (text, expected) => {
		expect(under('any', text)).toEqual(expected);
		expect(under('objectOrArrayOnly', text)).toBe(text);
	});

	test.each([
		...[
			'',
			'True',
			'undefined',
			'+5',
			'.5',
			'5.',
			'0x1F',
			'1,000',
			'2025-03-01',
			'3 pears',
			'5,',
			"5, b: 'x'",
			'5 // five',
		],
		...[
			'/tmp/',
			'/usr/i',
			'[1 2]',
			'[1,,2]',
			'{a:b:c}',
			'{a:1}{b:2}',
			'{a-b: 1}',
			'{a: 1 /* c */}',
			'[1+1]',
			'["\\d"]',
			'[`a`]',
		],
		...[
			'89014103211118510720',
			'[89014103211118510720]',
			'12e45678',
			'{"$oid": "abc"}',
			'{"$date": "later"}',
		],
		...['NumberInt("x")', 'Date()', 'new Date()', 'ObjectId()', '[process.exit(1)]', '{“a”: 1}'],
	])('%j stays text', (text) => expect(under('any', text)).toBe(text));
});

describe('limits', () => {
	test('nesting', () => {
		expect(attempt(() => convert(nested(MAX_DEPTH, { $date: long(1) })))).toBeDefined();
		for (const depth of [MAX_DEPTH + 1, 100_000]) {
			expect(errorOf(() => convert(nested(depth))).message).toMatch(/more than 180 levels/);
		}
	});

	test('an item that contains itself, or makes itself without end', () => {
		const item = { list: [] as unknown[] };
		item.list.push(item);
		class Endless {
			toJSON = () => new Endless();
		}
		expect(errorOf(() => convert(item)).message).toMatch(/contains itself/);
		expect(errorOf(() => convert({ a: new Endless() })).message).toMatch(/contains itself/);
	});

	test('size, however it comes about; the next item is unaffected', () => {
		const doubling = Array.from({ length: 60 }).reduce((half) => [half, half], 1);
		for (const big of ['x'.repeat(17e6), Buffer.alloc(17e6), new Array(1e9), doubling]) {
			expect(errorOf(() => convert({ big })).message).toMatch(/"big.*16 MB/);
		}
		expect(convert({ big: 'x'.repeat(16e6) }).big).toHaveLength(16e6);
	});

	test('size of text that is declared as text', () => {
		const declaring = converterOf({ fieldTypes: [{ path: 'big', type: 'string' }] });
		expect(errorOf(() => declaring({ big: 'x'.repeat(17e6) })).message).toMatch(/16 MB/);
	});

	test('text to parse', () => {
		const parsing = converterOf({ convertJson: 'any' });
		const prose = 'x'.repeat(MAX_TEXT_LENGTH);
		expect(errorOf(() => parsing({ a: `["${prose}"]` })).message).toMatch(/"a".*characters/);
		expect(errorOf(() => parsing({ a: `${'['.repeat(1e5)}]` })).message).toMatch(/levels/);
		expect(parsing({ a: `${prose}!` }).a).toBe(`${prose}!`);
	});
});

test('any input is refused or can be serialised, and is never changed', () => {
	const anything = fc.anything({
		key: anyName,
		stringUnit: 'binary',
		withBigInt: true,
		withDate: true,
		withMap: true,
		withSet: true,
		withTypedArray: true,
		withNullPrototype: true,
		maxDepth: 3,
	});
	const types = fc.constantFrom(
		...([
			'objectId',
			'date',
			'int',
			'long',
			'double',
			'decimal',
			'boolean',
			'uuid',
			'string',
		] as const),
	);
	fc.assert(
		fc.property(anything, anything, types, fc.boolean(), (a, typed, type, ignoreNullValues) => {
			const converter = converterOf({
				convertJson: 'any',
				ignoreNullValues,
				fieldTypes: [{ path: 'typed', type }],
			});
			for (const item of [{ a }, { typed }]) {
				const before = fc.stringify(item);
				const result = attempt(() => converter(item));
				if (result) bytesOf(result.value);
				expect(fc.stringify(item)).toBe(before);
			}
		}),
		FUZZ,
	);
});
