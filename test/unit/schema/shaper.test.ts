import fc from 'fast-check';
import { Decimal128, Double, ObjectId, Timestamp } from 'mongodb';
import { parseSchema } from '../../../core/schema/parseSchema';
import { createShaper } from '../../../core/schema/shaper';
import { findElement } from '../../../core/values/bson/rawDocument';
import {
	anyDocumentBytes,
	bytesOf,
	decimal,
	direct,
	double,
	errorOf,
	FUZZ,
	HEX,
	long,
	parseLiteral,
} from '../values/stored';

const shaper = (ddl, options = {}) =>
	direct(
		createShaper(parseSchema(ddl), {
			parseMode: 'FAILFAST',
			columnNameOfCorruptRecord: '',
			outputExtendedJson: false,
			...options,
		}),
	);
const shape = (ddl, document, options = {}) => shaper(ddl, options)(bytesOf(document));
const EXTENDED = { outputExtendedJson: true };
const PERMISSIVE = { parseMode: 'PERMISSIVE', columnNameOfCorruptRecord: '_bad' };
const ISO = '2025-03-01T14:30:00.000Z';
const MS = Date.parse(ISO);
const exact = Decimal128.fromString;

test.each([
	['INT', '41', 41, 41],
	['INT', new Double(-7), -7, -7],
	['INT', exact('4.00'), 4, 4],
	['TINYINT', -128n, -128, -128],
	['BIGINT', 5, 5, long(5)],
	['BIGINT', '9007199254740993', '9007199254740993', long('9007199254740993')],
	['BIGINT', new Date(MS), MS, MS],
	['DOUBLE', 3, 3, double('3.0')],
	['DOUBLE', '2.5', 2.5, 2.5],
	['DOUBLE', exact('0.10'), 0.1, 0.1],
	['DOUBLE', NaN, 'NaN', double('NaN')],
	['FLOAT', 0.1, 0.1, 0.1],
	['DECIMAL(4,2)', exact('12.750'), '12.750', decimal('12.750')],
	['DECIMAL(2,2)', 0, '0', decimal('0')],
	['DECIMAL', 0.1, '0.1', decimal('0.1')],
	['DECIMAL', exact('NaN'), 'NaN', decimal('NaN')],
	['TIMESTAMP', '2025-03-01T15:30:00+01:00', ISO, { $date: ISO }],
	['TIMESTAMP', BigInt(MS), ISO, { $date: ISO }],
	['TIMESTAMP', new Timestamp({ t: MS / 1000, i: 9 }), ISO, { $date: ISO }],
	['DATE', new Date(MS), '2025-03-01', { $date: '2025-03-01T00:00:00.000Z' }],
	['BINARY', ' hi ', 'aGk=', { $binary: { base64: 'aGk=', subType: '00' } }],
	['OBJECTID', HEX, HEX, { $oid: HEX }],
	['BOOLEAN', false, false, false],
	['VOID', null, null, null],
	['MAP<STRING, BIGINT>', { a: 1 }, { a: 1 }, { a: long(1) }],
	['STRING', 'plain', 'plain', 'plain'],
	['STRING', new ObjectId(HEX), HEX, `{"$oid": "${HEX}"}`],
	['STRING', new Double(3), '3.0', '{"$numberDouble": "3.0"}'],
	[
		'STRING',
		new Date(MS + 500),
		'2025-03-01T14:30:00.5Z',
		`{"$date": {"$numberLong": "${MS + 500}"}}`,
	],
	['STRING', new Date(MS), '2025-03-01T14:30:00Z', `{"$date": {"$numberLong": "${MS}"}}`],
	[
		'STRING',
		{ a: [8, 'x', null] },
		'{"a": [8, "x", null]}',
		'{"a": [{"$numberInt": "8"}, "x", null]}',
	],
])('%s takes %p', (type, v, plain, extended) => {
	expect(shape(`v ${type}`, { v })).toEqual({ v: plain });
	expect(shape(`v ${type}`, { v }, EXTENDED)).toEqual({ v: extended });
});

test.each([
	['INT', 'many'],
	['INT', ''],
	['INT', ' 4'],
	['INT', true],
	['INT', '41.9'],
	['INT', -7.8],
	['INT', 2n ** 31n],
	['INT', NaN],
	['TINYINT', 128],
	['SMALLINT', 32768],
	['BIGINT', 2 ** 63],
	['BIGINT', exact('1E+400')],
	['DOUBLE', 2n ** 53n + 1n],
	['DOUBLE', exact('0.12345678901234567890')],
	['DOUBLE', '1e999'],
	['DOUBLE', ''],
	['DOUBLE', false],
	['FLOAT', 16777217],
	['FLOAT', 1e300],
	['DECIMAL(4,2)', exact('1.005')],
	['DECIMAL(4,2)', 100],
	['DECIMAL(4,2)', exact('NaN')],
	['TIMESTAMP', 'soon'],
	['TIMESTAMP', '03/04/2025'],
	['BOOLEAN', 1],
	['BOOLEAN', 'true'],
	['OBJECTID', 'abc'],
	['BINARY', 1],
	['ARRAY<INT>', 1],
	['ARRAY<INT>', '[1]'],
	['STRUCT<a: INT>', [1]],
	['MAP<STRING, INT>', 'x'],
	['VOID', 1],
])('%s does not take %p', (type, v) => {
	const error = errorOf(() => shape(`v ${type}`, { v }));
	expect([error.code, error.message]).toEqual([
		'SCHEMA_MISMATCH',
		expect.stringMatching(/^Field "v" holds/),
	]);
});

test('items have the fields of the schema, in its order', () => {
	expect(
		JSON.stringify(shape('b INT, a INT, c STRUCT<d: INT>', { extra: 1, c: { e: 1 }, a: 2 })),
	).toBe('{"b":null,"a":2,"c":{"d":null}}');
});

test('__proto__ is a field', () => {
	const json = shape('__proto__ STRUCT<admin: BOOLEAN>', new Map([['__proto__', { admin: true }]]));
	expect(JSON.stringify(json)).toBe('{"__proto__":{"admin":true}}');
	expect(json?.admin).toBeUndefined();
});

describe('parse modes', () => {
	const ddl = 'sizes ARRAY<INT>, box STRUCT<w: INT, h: INT>';
	const good = { sizes: [3], box: { w: 1, h: 2 } };
	const bad = { sizes: [3, 'big', 5], box: { w: 'wide', h: 2 }, unlisted: 5n };

	test('FAILFAST names the field', () => {
		expect(errorOf(() => shape(ddl, bad)).message).toBe(
			'Field "sizes[1]" holds "big", which does not fit the type INT',
		);
	});

	test('DROPMALFORMED drops that document alone', () => {
		const dropping = shaper(ddl, { ...PERMISSIVE, parseMode: 'DROPMALFORMED' });
		expect([bad, good].map((document) => dropping(bytesOf(document)))).toEqual([undefined, good]);
	});

	test.each([ddl, `${ddl}, _bad STRING`])(
		'PERMISSIVE nulls the leaves and keeps the whole document: %s',
		(schema) => {
			const permitting = shaper(schema, PERMISSIVE);
			const { _bad, ...rest } = permitting(bytesOf(bad))!;
			expect(rest).toEqual({ sizes: [3, null, 5], box: { w: null, h: 2 } });
			expect(bytesOf(parseLiteral(_bad as string))).toEqual(bytesOf(bad));
			expect(permitting(bytesOf(good))).toEqual({ ...good, _bad: null });
		},
	);

	test('the corrupt record of an event is its document, not the event', () => {
		const event = bytesOf({ operationType: 'insert', fullDocument: { n: 'x' } });
		expect(shaper('n INT', PERMISSIVE)(event, findElement(event, 'fullDocument')!.start)).toEqual({
			n: null,
			_bad: '{"n":"x"}',
		});
	});

	test('the corrupt record needs a text field', () => {
		expect(errorOf(() => shaper('_bad INT', PERMISSIVE)).code).toBe('INVALID_OPTION');
	});

	test.each([{}, { n: null }])('NOT NULL and %j', (document) => {
		expect(errorOf(() => shape('n INT NOT NULL', document)).message).toMatch(
			/"n" is missing or null/,
		);
		expect(shape('n INT NOT NULL', document, { parseMode: 'DROPMALFORMED' })).toBeUndefined();
		expect(shape('n INT NOT NULL', document, PERMISSIVE)).toEqual({ n: null, _bad: null });
	});
});

/** The bytes of `{v: document}`. */
function insideField(bytes) {
	const outer = Buffer.concat([Buffer.from([0, 0, 0, 0, 3, 0x76, 0]), bytes, Buffer.from([0])]);
	outer.writeInt32LE(outer.length);
	return outer;
}

test('the Extended JSON text of any document reads back byte for byte', () => {
	const asText = shaper('v STRING', EXTENDED);
	fc.assert(
		fc.property(anyDocumentBytes, (bytes) => {
			expect(bytesOf(parseLiteral(asText(insideField(bytes))!.v as string))).toEqual(bytes);
		}),
		FUZZ,
	);
});

test('PERMISSIVE never throws, whatever meets whichever type', () => {
	const types =
		'STRING BOOLEAN TINYINT INT BIGINT FLOAT DOUBLE DECIMAL DECIMAL(5,2) DATE TIMESTAMP BINARY OBJECTID VOID ARRAY<INT>'.split(
			' ',
		);
	const shapers = types.flatMap((type) =>
		[true, false].map((outputExtendedJson) =>
			shaper(`v MAP<STRING, ${type}>`, { ...PERMISSIVE, outputExtendedJson }),
		),
	);
	fc.assert(
		fc.property(anyDocumentBytes, (bytes) =>
			shapers.every((permitting) => permitting(insideField(bytes))?.v !== null),
		),
		FUZZ,
	);
});
