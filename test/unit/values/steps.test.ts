import fc from 'fast-check';
import { BSON } from 'mongodb';
import { takeFingerprints } from '../../../core/write/commit/fingerprints';
import { parseSchema } from '../../../core/schema/parseSchema';
import { createShaper } from '../../../core/schema/shaper';
import { atOnce, inSlices } from '../../../core/support/steps';
import { Encoder } from '../../../core/values/bson/encode';
import { documentAt } from '../../../core/values/ejson/fromBson';
import { jsonText } from '../../../core/values/bson/jsonText';
import { createDocumentConverter } from '../../../core/values/toBson';
import { documentParameterItem, readItem } from '../../../core/write/model/documentParameter';
import { bytesOf, errorOf, FUZZ } from './stored';

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const json = JSON.stringify;

function run(steps) {
	for (let count = 1; ; count++) {
		const { done, value } = steps.next();
		if (done) return { count, value };
	}
}

const shaper = (ddl, parseMode = 'FAILFAST') =>
	createShaper(parseSchema(ddl), {
		parseMode,
		columnNameOfCorruptRecord: '',
		outputExtendedJson: false,
	});

describe('inSlices', () => {
	test('gives the result of a single step at once', () => {
		expect(inSlices(createDocumentConverter()({ a: [1, { b: 2 }] }))).toEqual({ a: [1, { b: 2 }] });
	});

	test('lets the event loop turn, and passes a late fault on', async () => {
		let hasTurned = false;
		setImmediate(() => (hasTurned = true));
		function* untilTurned() {
			for (let left = 1e8; left > 0 && !hasTurned; left--) yield;
			throw new Error(`turned: ${hasTurned}`);
		}
		await expect(inSlices(untilTurned())).rejects.toThrow('turned: true');
	});
});

describe.each([
	['numbers', 'ARRAY<INT>', many(100_000, (n) => n)],
	['nulls', 'ARRAY<INT>', many(100_000, () => null)],
	['records', 'ARRAY<STRUCT<n: INT, t: STRING>>', many(30_000, (n) => ({ n, t: `é${n}` }))],
	['short lists', 'ARRAY<ARRAY<INT>>', many(2000, (n) => many(50, () => n))],
	['fields', 'MAP<STRING, INT>', Object.fromEntries(many(50_000, (n) => [`k${n}`, n]))],
])('a document of very many %s', (_, type, v) => {
	const bytes = bytesOf({ v });
	const text = json({ v });
	const fewest = bytes.length / 32_000;

	test.each([
		['is converted', () => createDocumentConverter()({ v })],
		[
			'is parsed from text',
			() => createDocumentConverter({ convertJson: 'any' })({ v: ` ${json(v)}` }),
		],
		['is read as a typed document', () => readItem(documentParameterItem(text))],
		['is decoded', () => documentAt(bytes, 0, false)],
		['is shaped', () => shaper(`v ${type}`)(bytes)],
		['passes a schema untouched', () => shaper('v VARIANT')(bytes)],
	])('%s in small steps', (_, start) => {
		const { count, value } = run(start());
		expect(json(value) === text).toBe(true);
		expect(count).toBeGreaterThan(fewest);
	});

	test('is encoded in small steps', () => {
		const { count, value } = run(new Encoder().encode({ v }));
		expect(bytes.equals(value)).toBe(true);
		expect(count).toBeGreaterThan(fewest);
	});

	test('becomes a STRING field in small steps', () => {
		const { count, value } = run(shaper('v STRING')(bytes));
		expect(value.v === json(v).replace(/[,:]/g, '$& ')).toBe(true);
		expect(count).toBeGreaterThan(fewest);
	});

	test('becomes JSON text in small pieces', () => {
		let longest = 0;
		const measuring = (value) => {
			longest = Math.max(longest, json(value).length);
			return json(value);
		};
		expect(atOnce(jsonText({ v }, measuring)) === text).toBe(true);
		expect(longest).toBeLessThan(text.length / 3);
	});
});

test('a fault many steps in still names its place', () => {
	const rows = [...many(9000, (n) => ({ n })), { n: { $oid: 'no' } }];
	expect(errorOf(() => atOnce(createDocumentConverter()({ rows }))).message).toContain(
		'"rows[9000].n"',
	);
	const shape = shaper('rows ARRAY<STRUCT<n: INT>>');
	expect(errorOf(() => atOnce(shape(bytesOf({ rows })))).message).toContain(
		'"rows[9000].n" holds an object',
	);
});

test("one document's mismatch stays its own while another is shaped in between", () => {
	const shape = shaper('v ARRAY<INT>', 'DROPMALFORMED');
	const good = bytesOf({ v: many(9000, (n) => n) });
	const bad = bytesOf({ v: ['no', ...many(9000, (n) => n)] });
	for (const [first, second] of [
		[good, bad],
		[bad, good],
	]) {
		const begun = shape(first);
		expect(begun.next().done).toBe(false);
		const isKept = [atOnce(shape(second)), atOnce(begun)].map(Boolean);
		expect(isKept).toEqual([second === good, first === good]);
	}
});

describe('JSON text in pieces', () => {
	const heavy = many(21_000, (n) => n);
	const odd = fc.constantFrom(
		undefined,
		() => 1,
		new Date(0),
		NaN,
		new BSON.ObjectId(),
		{ toJSON: () => heavy, heavy },
		heavy,
	);
	const anyValue = fc.letrec((tie) => ({
		value: fc.oneof(
			{ maxDepth: 3 },
			odd,
			fc.string({ unit: 'binary' }),
			fc.array(tie('value'), { maxLength: 4 }),
			fc
				.array(fc.tuple(fc.constantFrom('a', '', '1', '__proto__', 'toJSON', '"'), tie('value')), {
					maxLength: 4,
				})
				.map(Object.fromEntries),
		),
	})).value;

	test("is JSON.stringify's for any value", () => {
		fc.assert(
			fc.property(
				anyValue,
				(value) => atOnce(jsonText([value, { value }])) === json([value, { value }]),
			),
			FUZZ,
		);
	});

	test.each(['', 'x'])('keeps each character of a long text whole (after "%s")', (lead) => {
		const value = { text: `${lead}${'😀'.repeat(1_500_000)}\n\ud83d` };
		const { count, value: text } = run(jsonText(value));
		expect(text === json(value)).toBe(true);
		expect(count).toBeGreaterThan(3);
	});

	test('gives a fingerprint to a large item with a bigint, and none to one that contains itself', () => {
		const circular = { heavy };
		circular.self = circular;
		const items = [{ heavy, n: 1n }, { heavy, n: 2n }, circular];
		const [one, two, none] = atOnce(takeFingerprints(3, (index) => items[index]));
		expect(new Set([one, two, 0]).size).toBe(3);
		expect(none).toBe(0);
	});
});
