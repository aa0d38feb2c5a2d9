import fc from 'fast-check';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { parsePasted } from '../../../core/values/parseLiteral';
import {
	anyDocumentBytes,
	attempt,
	bytesOf,
	date,
	decimal,
	double,
	errorOf,
	FUZZ,
	HEX,
	int,
	long,
	parseLiteral,
	stored,
	textFrom,
} from './stored';

const pasted = (value) => parsePasted(value, 'Pipeline');
const HI = { $binary: { base64: 'aGk=', subType: '00' } };

test.each([
	[`ObjectId('${HEX}')`, { $oid: HEX }],
	['ISODate("2025-03-01")', date('2025-03-01')],
	['new Date(86400000)', date('1970-01-02')],
	['NumberInt("7")', int(7)],
	['NumberLong(9007199254740993)', long('9007199254740993')],
	["Long('5')", long(5)],
	["Decimal128('0.10')", decimal('0.10')],
	['NumberDecimal(19.9)', decimal('19.9')],
	['NumberDecimal(-0.100000000000000000010)', decimal('-0.100000000000000000010')],
	['Double(3)', double('3.0')],
	['Timestamp(4294967295, 2)', { $timestamp: { t: 4294967295, i: 2 } }],
	['Timestamp({ t: 9, i: 2 })', { $timestamp: { t: 9, i: 2 } }],
	['BinData(0, "aGk=")', HI],
	['HexData(0, "6869")', HI],
	["Binary.createFromBase64('aGk=', 0)", HI],
	['[MinKey, MaxKey()]', [{ $minKey: 1 }, { $maxKey: 1 }]],
	[
		'{function: /[/"]\\d/gi, class: {}, in: /b/}',
		{
			function: { $regularExpression: { pattern: '[/"]\\d', options: 'i' } },
			class: {},
			in: { $regularExpression: { pattern: 'b', options: '' } },
		},
	],
])('%s', (text, expected) => {
	expect(stored(parseLiteral(text))).toEqual(expected);
	expect(stored(pasted(text))).toEqual(expected);
});

describe('a pasted pipeline', () => {
	const expected = [{ $match: { at: { $gte: date('2025-01-01') }, 'a.b': 'it’s', n: int(-1) } }];

	test.each([
		[
			'JSON',
			'[{"$match": {"at": {"$gte": {"$date": "2025-01-01T00:00:00Z"}}, "a.b": "it’s", "n": -1}}]',
		],
		[
			'the shell',
			"\ufeff// “Recent”, don't touch\r\n[\r\n {$match: /* it's */ {at: {$gte: ISODate('2025-01-01')}, 'a.b': 'it’s', n: -1,},},\r\n];",
		],
		[
			'a word processor',
			'[{“$match”:\u00a0{„at“: {$gte: ISODate(‘2025-01-01’)},\u200b “a.b": ‘it’s’, n: –1}}]',
		],
		['an expression', [{ $match: { at: { $gte: new Date('2025-01-01') }, 'a.b': 'it’s', n: -1 } }]],
	])('from %s', (_, value) => expect(stored(pasted(value))).toEqual(expected));

	test('curly quotes inside straight ones are content', () => {
		expect(pasted('{a: "“x” – y", b: /“x”,/}')).toMatchObject({
			a: '“x” – y',
			b: { pattern: '“x”,' },
		});
	});

	test('straight quotes inside curly ones are content', () => {
		expect(pasted('{a: “say "hi" twice”, b: ‘it\'s’}')).toEqual({ a: 'say "hi" twice', b: "it's" });
	});

	test('keeps the order of integer names', () => {
		expect(Object.keys(pasted('{b: 1, 2: 1, "1": 1}') as object)).toEqual(['b', '2', '1']);
	});

	test('from a Markdown fence', () => expect(pasted('```js\n[{a: 1}]\n```\n')).toEqual([{ a: 1 }]));

	test('blank is nothing', () =>
		expect([pasted(' \ufeff\n'), pasted(undefined)]).toEqual([undefined, undefined]));

	test.each([
		['[\n{a: 1}\n{b: 2}]', /has "{" where "," or "]" should be, at line 3, column 1/],
		['{a: 1', /ends where/],
		['{a: "x}', /Unterminated string/],
		['{a.b: 1}', /needs quotes/],
		['{a: limit}', /"limit" where a value/],
		['{a: 60 * 60}', /no variables or calculations/],
		['{a: new Date()}', /without a fixed/],
		['{a: 89014103211118510720}', /lose digits/],
		['{a: {$regex: "\\d"}}', /Double the backslash/],
		['{a: {$gt: 1}, a: {$lt: 5}}', /repeats the field "a"/],
		['[{a: ObjectId("x")}]', /at "\[0\].a" holds a malformed \$oid/],
		['db.orders.aggregate([])', /shell command/],
		['[object Object]', /expression/],
		['{a: constructor("return 1")()}', /"constructor" where a value/],
		['['.repeat(100_000), /levels/],
		[`"${'x'.repeat(2e6)}"`, /characters/],
	])('refusal %#', (text, message) => {
		const error = errorOf(() => pasted(text));
		expect(error.code).toBe('INVALID_OPTION');
		expect(error.message).toMatch(/^'Pipeline' /);
		expect(error.fullMessage).toMatch(message);
	});
});

test('the text of any document reads back byte for byte', () => {
	fc.assert(
		fc.property(anyDocumentBytes, (bytes) => {
			const text = JSON.stringify(bsonToJson(bytes, true), null, 1);
			expect(bytesOf(parseLiteral(text))).toEqual(bytes);
			expect(bytesOf(pasted(text))).toEqual(bytes);
		}),
		FUZZ,
	);
});

test('any text gives a value that can be written, or a clear error', () => {
	const pieces = [
		'{a:',
		'{"1":',
		'$date:',
		'"x"',
		'1',
		'0.5',
		'e9',
		'null',
		'new ',
		'Date(',
		'Timestamp(',
		'BinData(',
		'RegExp(',
		'Code(',
		'Double(',
		'{toString:1}',
		'//',
		'/*',
		...'{}[](),:"\'/\\-“”‘’`\n',
	];
	fc.assert(
		fc.property(textFrom(pieces), (text) => {
			for (const parse of [parseLiteral, pasted])
				bytesOf({ value: attempt(() => parse(text))?.value });
		}),
		{ ...FUZZ, numRuns: FUZZ.numRuns * 4 },
	);
});

test('JSON numbers and names read the same with and without the shortcut through JSON.parse', () => {
	const number = fc.stringMatching(
		/^-?(0|[1-9]\d{0,19})(\.(0{1,3}|9{1,18}|\d{1,18}))?([eE][+-]?\d)?$/,
	);
	const name = fc.constantFrom('a', '1', '\\u0031', '1a');
	fc.assert(
		fc.property(number, name, fc.constantFrom('', ' ', '\n'), (digits, key, gap) => {
			for (const text of [digits, `[${gap}${digits}]`, `{"b":0,"${key}"${gap}:${gap}${digits}}`]) {
				const [quick, full] = [parseLiteral, pasted].map((parse) =>
					bytesOf({ result: attempt(() => parse(text)) }),
				);
				expect(quick).toEqual(full);
			}
		}),
		FUZZ,
	);
});
