import fc from 'fast-check';
import { BSON } from 'mongodb';
import { atOnce } from '../../../core/support/steps';
import { Encoder } from '../../../core/values/bson/encode';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { anyDocumentBytes, converterOf, FUZZ } from './stored';

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const byLibrary = (document) => hex(BSON.serialize(document, { ignoreUndefined: false }));

function expectSameAsLibrary(documents) {
	const encoder = new Encoder();
	// All are encoded first, so that one written over another would show.
	const encoded = documents.map((document) => atOnce(encoder.encode(document)));
	expect(encoded.map(hex)).toEqual(documents.map(byLibrary));
}

test("any converted documents get the library's bytes", () => {
	const convert = converterOf();
	fc.assert(
		fc.property(fc.array(anyDocumentBytes, { maxLength: 30, size: 'max' }), (all) =>
			expectSameAsLibrary(all.map((bytes) => convert(bsonToJson(bytes, true)))),
		),
		FUZZ,
	);
});

test('numbers keep their type at each edge', () => {
	const edges = [0, -0, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), -(2 ** 31) - 1, 0.5, NaN, Infinity];
	expectSameAsLibrary([{ edges, absent: undefined, holes: [undefined, null] }]);
});

test('dates and longs are right on both sides of zero and of 32 bits', () => {
	const edges = [0, 1, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 8.64e15].flatMap((n) => [n, -n]);
	expectSameAsLibrary(edges.map((n) => ({ at: new Date(n), n: BSON.Long.fromNumber(n) })));
});

test.each(['x', 'é', '€', '😀', 'x\u007f\u0080'])(
	'names and texts of "%s" are whole wherever the slab ends',
	(unit) => {
		for (const length of [0, 1, 31, 32, 33, 1023, 1024]) {
			const text = unit.repeat(length);
			const tail = { [text]: text, [`${text}.`]: { [text]: new BSON.ObjectId() }, zero: 'a\0b' };
			for (let padding = 900; padding < 1030; padding++) {
				expectSameAsLibrary([{ padding: new BSON.Binary(Buffer.alloc(padding, 1)), tail }, tail]);
			}
		}
	},
);

test('a document may be many times the size of a slab', () => {
	const rows = Array.from({ length: 20_000 }, (_, n) => ({ n, text: `row ${n}` }));
	expectSameAsLibrary([{ a: 1 }, { outer: { rows, text: '€'.repeat(300_000) } }, { b: 2 }]);
});

test.each(['a\0b', `${'long'.repeat(20)}\0`, 'é\0'])(
	'the name %j is refused, and the next document is unharmed',
	(name) => {
		const encoder = new Encoder();
		expect(() => atOnce(encoder.encode({ $unset: { [name]: '' } }))).toThrow('zero byte');
		expect(hex(atOnce(encoder.encode({ a: 1 })))).toBe(byLibrary({ a: 1 }));
	},
);
