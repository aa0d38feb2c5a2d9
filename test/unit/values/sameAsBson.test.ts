import fc from 'fast-check';
import { Decimal128, Double, ObjectId } from 'mongodb';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { isSameDocument } from '../../../core/values/ejson/sameAsBson';
import { anyDocumentBytes, bytesOf, FUZZ, HEX } from './stored';

const bytes = bytesOf({
	_id: new ObjectId(HEX),
	größe: 'é😀',
	text: 'a\0b',
	zero: new Double(-0),
	at: new Date(0),
	lines: [{ price: Decimal128.fromString('1.50'), n: 1 }, null],
});

test.each([false, true])('a decoded document is the same, with extended %s', (extended) => {
	expect(isSameDocument(bsonToJson(bytes, extended), bytes, 0, extended)).toBe(true);
	expect(isSameDocument(bsonToJson(bytes, !extended), bytes, 0, extended)).toBe(false);
});

test.each<[string, (json: any) => unknown]>([
	['a field added', (json) => (json.more = 1)],
	['the last field removed', (json) => delete json.lines],
	['a field moved to the end', (json) => delete json.text && (json.text = 'a\0b')],
	['a longer name', (json) => (json.lines[0] = { price: '1.50', nn: 1 })],
	['a shorter name', (json) => (json.lines[0] = { pric: '1.50', n: 1 })],
	['an id in capitals', (json) => (json._id = HEX.toUpperCase())],
	['a longer id', (json) => (json._id += '0')],
	['a shorter text', (json) => (json.text = 'a')],
	[
		'the bytes of a text as letters',
		(json) => (json.größe = Buffer.from('é😀').toString('latin1')),
	],
	['zero for minus zero', (json) => (json.zero = 0)],
	['a Date for its text', (json) => (json.at = new Date(0))],
	['a decimal spelled otherwise', (json) => (json.lines[0].price = '1.5')],
	['text for a number', (json) => (json.lines[0].n = '1')],
	['a longer list', (json) => json.lines.push(null)],
	['a shorter list', (json) => json.lines.pop()],
	['an object for a list', (json) => (json.lines = { ...json.lines })],
])('%s makes it another document', (_, change) => {
	const json = bsonToJson(bytes, false);
	change(json);
	expect(isSameDocument(json, bytes, 0, false)).toBe(false);
});

test('no document passes for the bytes of one that decodes differently', () => {
	let same = 0;
	const damaged = fc.tuple(anyDocumentBytes, fc.nat(), fc.nat(255), fc.boolean());
	fc.assert(
		fc.property(damaged, ([original, place, byte, extended]) => {
			const other = Buffer.from(original);
			other[4 + (place % (other.length - 4))] = byte;
			let json;
			try {
				json = bsonToJson(other, extended);
			} catch {
				json = bsonToJson(original, extended);
			}
			if (!isSameDocument(json, original, 0, extended)) return;
			same++;
			expect(json).toEqual(bsonToJson(original, extended));
		}),
		{ ...FUZZ, numRuns: 4 * FUZZ.numRuns },
	);
	expect(same).toBeGreaterThan(100);
});
