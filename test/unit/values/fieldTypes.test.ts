import { resolveOptions } from '../../../core/options/resolveOptions';
import { valueOptions } from '../../../core/values/valueOptions';
import { converterOf, date, decimal, double, errorOf, HEX, int, long, stored } from './stored';

function converted(item, types, options = {}) {
	const fieldTypes = Object.entries(types).map(([path, type]) => ({ path, type }));
	return stored(converterOf(resolveOptions(valueOptions, { fieldTypes, ...options }))(item));
}

const UUID = { $binary: { base64: 'OyQRAeK7QlWMr0E2xWapYg==', subType: '04' } };

test.each([
	['objectId', ` ${HEX.toUpperCase()} `, { $oid: HEX }],
	['objectId', { $oid: HEX }, { $oid: HEX }],
	['date', '2001/01/01 00:47', date('2001-01-01T00:47Z')],
	['date', 1740839400, date('2025-03-01T14:30Z')],
	['date', long(1740839400000), date('2025-03-01T14:30Z')],
	['int', ' 0042 ', int(42)],
	['int', '12.0', int(12)],
	['int', '', null],
	['int', null, null],
	['long', 5, long(5)],
	['long', '9007199254740993', long('9007199254740993')],
	['long', '9,007,199,254,740,993', long('9007199254740993')],
	['double', 3, double('3.0')],
	['double', '1,5', double('1.5')],
	['double', 'Infinity', double('Infinity')],
	['decimal', '0.10', decimal('0.10')],
	['decimal', '1.234,50', decimal('1234.50')],
	['decimal', 19.9, decimal('19.9')],
	['boolean', 'TRUE', true],
	['boolean', ' no ', false],
	['boolean', 0, false],
	['uuid', '{3B241101-E2BB-4255-8CAF-4136C566A962}', UUID],
	['uuid', UUID, UUID],
	['string', 1234, '1234'],
	['string', ' ', ' '],
	['string', { $oid: HEX }, HEX],
	['string', long('9007199254740993'), '9007199254740993'],
])('%s from %j', (type, value, expected) => {
	expect(converted({ value }, { value: type })).toEqual({ value: expected });
});

test.each([
	['objectId', 'twelve bytes', /not an ObjectId/],
	['objectId', { $gt: '' }, /not an ObjectId/],
	['date', 'soon', /not a date/],
	['date', true, /not a date/],
	['int', '1.5', /not a whole number/],
	['int', 2147483648, /not a whole number/],
	['int', true, /not a number/],
	['long', '9223372036854775808', /not a whole number/],
	['long', 2 ** 53 + 2, /rounded/],
	['long', '1.23457E+15', /rounded/],
	['string', 2 ** 53 + 2, /rounded/],
	['double', '9007199254740993', /cannot hold/],
	['decimal', '1'.repeat(35), /34 digits/],
	['boolean', 'maybe', /not true or false/],
	['uuid', HEX, /not a UUID/],
	['string', { a: 1 }, /not a single value/],
])('%s refuses %j', (type, value, message) => {
	const error = errorOf(() => converted({ value }, { value: type }));
	expect(error.message).toMatch(/^Field "value"/);
	expect(error.message).toMatch(message);
});

describe('paths', () => {
	test('several in one row; a bad value names its own', () => {
		const types = { 'a.from, a.to': 'date' };
		expect(converted({ a: { from: '2025-01-01', to: '2025-02-01' } }, types)).toEqual({
			a: { from: date('2025-01-01'), to: date('2025-02-01') },
		});
		expect(errorOf(() => converted({ a: { to: 'soon' } }, types)).message).toContain('"a.to"');
	});

	test.each(['lines.n', 'lines[].n', 'lines[*].n'])('%s reaches through arrays', (path) => {
		expect(
			converted({ lines: [{ n: '1' }, [{ n: ['2'] }], {}, 'x'], n: '3' }, { [path]: 'int' }),
		).toEqual({ lines: [{ n: int(1) }, [{ n: [int(2)] }], {}, 'x'], n: '3' });
	});

	test('one position adds to what holds for all', () => {
		const line = { a: '1', b: '2' };
		expect(converted({ l: [line, line] }, { 'l[1].a': 'int', 'l.b': 'long' })).toEqual({
			l: [
				{ a: '1', b: long(2) },
				{ a: int(1), b: long(2) },
			],
		});
	});

	test.each([
		['Unit Price', '\ufeffUnit Price '],
		['Quantité', 'Quantite\u0301'],
		['No. of items', 'No. of items'],
		['lines.n', 'lines.3.n'],
		['$ total', '$ total'],
		['Price\\, net', 'Price, net'],
		['Price, net', 'Price, net'],
		['Weight [kg]', 'Weight [kg]'],
	])('%j matches the name %j', (path, name) => {
		expect(converted({ [name]: '7' }, { [path]: 'int' })).toEqual({ [name]: int(7) });
	});

	test('a name in another letter case is refused, unless the declared one is there too', () => {
		expect(errorOf(() => converted({ QTY: '7' }, { qty: 'int' })).message).toMatch(
			/"QTY".*letter case/,
		);
		expect(converted({ QTY: '7', qty: '8' }, { qty: 'int' })).toEqual({ QTY: '7', qty: int(8) });
		expect(converted({ QTY: '7' }, { 'qty, QTY': 'int' })).toEqual({ QTY: int(7) });
	});

	test('a declared type beats convertJson, and reaches into what that parsed', () => {
		const types = { zip: 'string', 'meta.id': 'objectId' };
		const options = { convertJson: 'TRUE' };
		expect(converted({ zip: '01234', meta: `{id: "${HEX}"}` }, types, options)).toEqual({
			zip: '01234',
			meta: { id: { $oid: HEX } },
		});
		expect(errorOf(() => converted({ meta: '{id: "x"}' }, types, options)).message).toContain(
			'"meta.id"',
		);
	});
});

test('the options say how cells are read', () => {
	const options = { decimalMark: 'comma', dateFormat: 'dd.MM.yyyy', timezone: 'Europe/Berlin' };
	expect(converted({ n: '1.500', at: '03.04.2025' }, { n: 'int', at: 'date' }, options)).toEqual({
		n: int(1500),
		at: date('2025-04-02T22:00Z'),
	});
});

test.each([
	[{ convertJson: 'yes' }, /Convert JSON/],
	[{ timezone: 'Mars/Olympus' }, /Timezone/],
	[{ dateFormat: 'dd/MM' }, /Date Format/],
	[{ fieldTypes: 'a' }, /not a list/],
	[{ fieldTypes: [{ path: ' ', type: 'int' }] }, /without a field/],
	[{ fieldTypes: [{ path: 'a', type: 'money' }] }, /money/],
	[
		{
			fieldTypes: [
				{ path: 'a', type: 'int' },
				{ path: 'b,a', type: 'date' },
			],
		},
		/both int and date/,
	],
])('the options %j are refused', (given, message) => {
	const error = errorOf(() => resolveOptions(valueOptions, given));
	expect([error.code, error.message]).toEqual(['INVALID_OPTION', expect.stringMatching(message)]);
});
