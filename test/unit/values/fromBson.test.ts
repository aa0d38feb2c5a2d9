import fc from 'fast-check';
import { BSON, Binary, Decimal128, Double, Long, ObjectId, Timestamp, UUID } from 'mongodb';
import { bsonToJson, valueToJson } from '../../../core/values/ejson/fromBson';
import { ElementType, elementsOf, findElement } from '../../../core/values/bson/rawDocument';
import {
	anyDocumentBytes,
	attempt,
	bytesOf,
	decimal,
	double,
	errorOf,
	FUZZ,
	HEX,
	long,
	roundTrip,
	writtenBack,
} from './stored';

const ISO = '2025-03-01T14:30:00.250Z';
const UUID_TEXT = '3b241101-e2bb-4255-8caf-4136c566a962';
const binary = (base64, subType) => ({ $binary: { base64, subType } });

test.each([
	['Int32', 7, 7, 7],
	['a fraction', 2.5, 2.5, 2.5],
	['a whole double', new Double(3), 3, double('3.0')],
	['minus zero', -0, -0, double('-0.0')],
	['NaN', NaN, 'NaN', double('NaN')],
	['Infinity', Infinity, 'Infinity', double('Infinity')],
	['a small Int64', Long.fromInt(5), 5, long(5)],
	['a safe Int64', 2n ** 40n, 2 ** 40, 2 ** 40],
	['a large Int64', 9007199254740993n, '9007199254740993', long('9007199254740993')],
	['a large negative Int64', -(2n ** 53n), '-9007199254740992', long('-9007199254740992')],
	['Decimal128', Decimal128.fromString('0.10'), '0.10', decimal('0.10')],
	['ObjectId', new ObjectId(HEX), HEX, { $oid: HEX }],
	['a date', new Date(ISO), ISO, { $date: ISO }],
	['binary', new Binary(Buffer.from('hi')), 'aGk=', binary('aGk=', '00')],
	['a UUID', new UUID(UUID_TEXT), UUID_TEXT, binary('OyQRAeK7QlWMr0E2xWapYg==', '04')],
	[
		'a timestamp',
		new Timestamp({ t: 9, i: 2 }),
		{ $timestamp: { t: 9, i: 2 } },
		{ $timestamp: { t: 9, i: 2 } },
	],
])('%s', (_, value, plain, extended) => {
	const bytes = bytesOf({ value });
	expect(bsonToJson(bytes, false)).toEqual({ value: plain });
	expect(bsonToJson(bytes, true)).toEqual({ value: extended });
	expect(valueToJson(value, true)).toEqual(extended);
	expect(roundTrip(bytes)).toEqual(bytes);
});

describe('dates beyond the range of JavaScript', () => {
	const dated = (ms) => {
		const bytes = bytesOf({ at: ms });
		bytes[4] = ElementType.date;
		return bytes;
	};

	test.each([2n ** 63n - 1n, -(2n ** 63n), 8_640_000_000_000_001n])('%s survives', (ms) => {
		expect(bsonToJson(dated(ms), false)).toEqual({ at: { $date: long(ms) } });
		expect(roundTrip(dated(ms))).toEqual(dated(ms));
	});

	test('one that the driver would round is refused', () => {
		expect(errorOf(() => roundTrip(dated(2n ** 60n + 1n))).message).toMatch(/"at".*round/);
	});
});

describe('names that JSON objects cannot carry by themselves', () => {
	const ordered = bytesOf(
		new Map<string, unknown>([
			['b', 1],
			['10', 2],
			['2', 3],
		]),
	);

	test('a document that looks like a wrapper is marked as a document', () => {
		expect(bsonToJson(bytesOf({ a: { $oid: HEX } }), true)).toEqual({
			a: { $document: { $oid: HEX } },
		});
	});

	test('integer names stay reachable, and their order is noted only when it would be lost', () => {
		expect(bsonToJson(ordered, true)).toEqual({ b: 1, 10: 2, 2: 3, $fieldOrder: ['b', '10', '2'] });
		expect(bsonToJson(ordered, false)).toEqual({ b: 1, 10: 2, 2: 3 });
		expect(bsonToJson(bytesOf({ 1: 1, 2: 2, b: 3 }), true)).toEqual({ 1: 1, 2: 2, b: 3 });
	});

	test('fields added or removed in between are respected', () => {
		const edited = { ...bsonToJson(ordered, true), 10: undefined, added: 4 };
		expect(elementsOf(writtenBack(edited)).map(({ name }) => name)).toEqual(['b', '2', 'added']);
	});

	test('__proto__ is a field', () => {
		const json = bsonToJson(bytesOf(new Map([['__proto__', { admin: true }]])), false);
		expect(JSON.stringify(json)).toBe('{"__proto__":{"admin":true}}');
		expect(json.admin).toBeUndefined();
	});

	test('names whose hashes collide are told apart', () => {
		expect(bsonToJson(bytesOf({ Aa: 1, BB: 2, x: { BB: 3, Aa: 4 } }), false)).toEqual({
			Aa: 1,
			BB: 2,
			x: { BB: 3, Aa: 4 },
		});
	});
});

describe('raw documents', () => {
	const bytes = bytesOf({ idx: 1, id: 'x', é: null, inner: { n: 7 } });

	test('findElement gives the range of a whole name only', () => {
		const { type, start, end } = findElement(bytes, 'id')!;
		expect([type, bytes.toString('hex', start, end)]).toEqual([ElementType.string, '020000007800']);
		expect(findElement(bytes, 'é')?.type).toBe(ElementType.null);
		expect(findElement(bytes, 'i')).toBeUndefined();
		expect(findElement(bytes, 'n')).toBeUndefined();
	});

	test('an offset reaches a subdocument, also in a view that is no Buffer', () => {
		const view = new Uint8Array([0, 0, ...bytes]).subarray(2);
		const { start } = findElement(view, 'inner')!;
		expect(bsonToJson(view, false, start)).toEqual({ n: 7 });
		expect(elementsOf(view, start)).toEqual([
			{
				name: 'n',
				type: ElementType.int32,
				elementStart: start + 4,
				start: start + 7,
				end: start + 11,
			},
		]);
	});
});

describe('properties', () => {
	test('any document survives byte for byte', () => {
		fc.assert(
			fc.property(anyDocumentBytes, (bytes) => roundTrip(bytes).equals(bytes)),
			FUZZ,
		);
	});

	test('dates, decimals and text read as the standard libraries print them', () => {
		const exact = fc.tuple(
			fc.bigInt(-(2n ** 66n), 2n ** 66n),
			fc.nat(66),
			fc.integer({ min: -8, max: 1 }),
		);
		fc.assert(
			fc.property(
				fc.date({ noInvalidDate: true }),
				exact,
				fc.string(),
				fc.string({ unit: 'binary' }),
				(at, [digits, shift, power], ascii, text) => {
					const amount = BSON.Decimal128.fromString(`${digits >> BigInt(shift)}e${power}`);
					expect(bsonToJson(bytesOf({ at, amount, ascii, text }), false)).toEqual({
						at: at.toISOString(),
						amount: amount.toString(),
						ascii,
						text,
					});
				},
			),
			FUZZ,
		);
	});

	test('damaged bytes end in a result or a clear error', () => {
		fc.assert(
			fc.property(anyDocumentBytes, fc.nat(), fc.nat(255), (intact, at, byte) => {
				const bytes = Buffer.from(intact);
				bytes[at % bytes.length] = byte;
				attempt(() => bsonToJson(bytes, true));
			}),
			FUZZ,
		);
		expect(errorOf(() => bsonToJson(bytesOf({ a: 1 }).subarray(0, 8), false)).message).toMatch(
			/not valid BSON/,
		);
	});
});

test('ids that differ in any one byte from the id before them are told apart', () => {
	const zero = '00'.repeat(12);
	const ids = Array.from({ length: 12 }, (_, at) => `${'00'.repeat(at)}01`.padEnd(24, '0')).flatMap(
		(hex) => [zero, hex, hex],
	);
	const bytes = bytesOf({ ids: ids.map((hex) => new BSON.ObjectId(hex)) });
	expect(bsonToJson(bytes, false)).toEqual({ ids });
});
