import fc from 'fast-check';
import { DateTime } from 'luxon';
import { Decimal128, Long } from 'mongodb';
import { dateOf } from '../../../core/values/cells/readDate';
import { numberOf, numberTextOf } from '../../../core/values/cells/readNumber';
import { atPath, explainFault } from '../../../core/values/bson/valueFault';
import { attempt, errorOf, FUZZ, textFrom } from './stored';

function inField(field, read) {
	try {
		return read();
	} catch (error) {
		throw explainFault(atPath(field, error), 'The value');
	}
}

describe('numbers', () => {
	const read = (value, decimalMark = 'auto') =>
		inField('qty', () => numberOf(value, { decimalMark } as never));

	test.each([
		[' 007 ', 7],
		['+5', 5],
		['１２．５０', 12.5],
		['\u22125', -5],
		['1,5', 1.5],
		['1.5', 1.5],
		['.5', 0.5],
		['0,125', 0.125],
		['1234,567', 1234.567],
		['1,234.5', 1234.5],
		['1.234,5', 1234.5],
		['1,234,567', 1234567],
		['1.234.567', 1234567],
		['1\u202f234,5', 1234.5],
		['1’234.5', 1234.5],
		['12,34,567', 1234567],
		['1,234E+3', 1234],
		['3.3333333333333333', 10 / 3],
		[1.234, 1.234],
		[Long.fromInt(4), 4],
		[Decimal128.fromString('1.500'), 1.5],
		['', undefined],
		['\u00a0', undefined],
		[null, undefined],
	])('%j is %p', (cell, expected) => expect(read(cell)).toBe(expected));

	test.each([
		['1,500', 1500, 1.5],
		['1.500', 1.5, 1500],
	])('%s needs the decimal mark', (cell, byPoint, byComma) => {
		expect(errorOf(() => read(cell)).fullMessage).toMatch(/"qty".*could mean.*'Decimal Mark'/);
		expect([read(cell, 'point'), read(cell, 'comma')]).toEqual([byPoint, byComma]);
	});

	test.each([
		['1,5', 'point'],
		['1.5', 'comma'],
		['1,234.5', 'comma'],
	])('%s contradicts the mark %s', (cell, mark) => {
		expect(errorOf(() => read(cell, mark)).message).toMatch(/does not fit the decimal mark/);
	});

	test.each([
		'12 kg',
		'10²',
		'5%',
		'$5',
		'(5)',
		'-',
		'.',
		'1 2',
		'1,2,3',
		'1.2.3',
		'0x10',
		'1e999',
		'1e-999',
		'2025-03-01',
		'n/a',
		'9007199254740993',
	])('%s is refused', (cell) => {
		expect(errorOf(() => read(cell)).code).toBe('INVALID_VALUE');
	});

	test('the text keeps every digit', () => {
		expect(numberTextOf('9.007.199.254.740.993,10', { decimalMark: 'auto' })).toBe(
			'9007199254740993.10',
		);
	});

	test('what a locale prints is read right or refused, and always read once the mark is stated', () => {
		const locales = fc.constantFrom(
			['en-US', 'point'],
			['en-IN', 'point'],
			['de-CH', 'point'],
			['de-DE', 'comma'],
			['fr-FR', 'comma'],
			['sv-SE', 'comma'],
		);
		fc.assert(
			fc.property(
				fc.integer(),
				fc.nat(6),
				fc.nat(3),
				locales,
				(whole, shift, scale, [locale, mark]) => {
					const value = Math.trunc(whole / 10 ** shift) / 10 ** scale;
					const cell = value.toLocaleString(locale);
					expect(read(cell, mark)).toBe(value);
					expect([value, undefined]).toContain(attempt(() => read(cell))?.value);
				},
			),
			FUZZ,
		);
	});

	test('any text is a number, empty or refused', () => {
		fc.assert(
			fc.property(
				textFrom([..."0159.,-+e '"]),
				(cell) => !Number.isNaN(attempt(() => read(cell))?.value),
			),
			FUZZ,
		);
	});
});

describe('dates', () => {
	const read = (value, dateFormat = '', timezone = 'UTC') =>
		inField('at', () => dateOf(value, { dateFormat, timezone }));
	const AT = new Date('2025-03-21T14:30:00Z');

	test.each([
		'2025-03-21T14:30:00Z',
		' 2025-03-21 14:30 ',
		'2025-03-21 16:30:00.000400+02',
		'2025-03-21T09:30-0500',
		'2025-03-21 14:30:00 UTC',
		'2025/3/21 2:30 PM',
		'21/03/2025 14:30',
		'3/21/2025, 2:30:00\u202fPM',
		'21.03.2025 14:30',
		'21-Mar-2025 14:30',
		'March 21st, 2025 at 2:30 pm',
		'Fri, 21 Mar 2025 14:30:00 GMT',
		'Fri Mar 21 2025 15:30:00 GMT+0100 (Central European Standard Time)',
		1742567400,
		'1742567400',
		1742567400000,
		AT,
		DateTime.fromJSDate(AT),
	])('%j', (cell) => expect(read(cell)).toEqual(AT));

	test.each([
		['03/04/2025', 'dd/MM/yyyy', '2025-04-03'],
		['3/4/2025', 'MM/dd/yyyy', '2025-03-04'],
		['03/04/2025', 'DD/MM/YYYY', '2025-04-03'],
		['03/04/2025 14:05', 'dd/mm/yyyy hh:mm', '2025-04-03T14:05Z'],
		['03/04/2025 14:05', 'dd/MM/yyyy', '2025-04-03T14:05Z'],
		['03/04/25', 'dd/MM/yy', '2025-04-03'],
		['2025-03-04', 'dd/MM/yyyy', '2025-03-04'],
		['2025-03-04 10:00', 'yyyy-dd-MM HH:mm', '2025-04-03T10:00Z'],
		['03/04/2025 10:00 +02:00', 'dd/MM/yyyy HH:mm ZZ', '2025-04-03T08:00Z'],
		[20250304, 'yyyyMMdd', '2025-03-04'],
		[0, 'epochSeconds', '1970-01-01'],
		[-86400000, 'epochMilliseconds', '1969-12-31'],
		[45658.5, 'spreadsheetDays', '2025-01-01T12:00Z'],
		['0050-01-01', '', '0050-01-01'],
		['04/04/2025', '', '2025-04-04'],
	])('%j as %j', (cell, format, iso) => expect(read(cell, format)).toEqual(new Date(iso)));

	test.each(['03/04/2025', '03.04.2025', 45658, 20250304, '202503041020', 0])(
		'%j needs the format',
		(cell) => {
			expect(errorOf(() => read(cell)).fullMessage).toMatch(/"at".*could.*'Date Format'/);
		},
	);

	test.each(['yyyy-MM-dd', 'yyyyMMdd', 'd MMM yyyy', 'MMMM d, yyyy', 'MM/yyyy/dd', 'epochSeconds'])(
		'the format %s does not say whether the day of 03/04/2025 comes first',
		(format) => {
			expect(errorOf(() => read('03/04/2025', format)).message).toMatch(/could come first/);
			for (const cell of ['21/03/2025 14:30', '03/21/2025 14:30'])
				expect(read(cell, format)).toEqual(AT);
		},
	);

	test.each([
		['2025133110', 'yyyyMMddHH'],
		['310220251030', 'ddMMyyyyHHmm'],
		['soon', ''],
		['2025-02-30', ''],
		['2025-03-21 25:00', ''],
		['2025-03-21 14:30 EST', ''],
		['21/03/25', ''],
		['14:30', ''],
		['1 Foo 2025', ''],
		['04/13/2025', 'dd/MM/yyyy'],
		['2025-03-04 10:00', 'yyyy-dd-MM'],
		[1e17, 'epochMilliseconds'],
	])('%j as %j is refused', (cell, format) => {
		expect(errorOf(() => read(cell, format)).message).toMatch(/not a date/);
	});

	test("a format that Luxon refuses keeps Luxon's error as the cause", () => {
		const { cause } = errorOf(() => read('01/02/2025', 'dd/MM/yyyy HH a'));
		expect(String(cause)).toMatch(/meridiem/);
	});

	test('an empty cell is no date', () =>
		expect([read(' '), read(null)]).toEqual([undefined, undefined]));

	test('the zone applies only where none is stated', () => {
		for (const cell of ['2025-03-21 15:30', '2025-03-21T14:30Z', 1742567400])
			expect(read(cell, '', 'Europe/Berlin')).toEqual(AT);
	});

	test('a time that the clocks skip or repeat is refused, but not its day', () => {
		expect(errorOf(() => read('2025-03-30 02:30', '', 'Europe/Berlin')).message).toMatch(/skip/);
		expect(errorOf(() => read('2025-10-26 02:30', '', 'Europe/Berlin')).message).toMatch(/twice/);
		expect(read('2025-09-07', '', 'America/Santiago')).toEqual(new Date('2025-09-07T04:00Z'));
	});

	test('local times agree with Luxon', () => {
		const zones = fc.constantFrom(
			'Europe/Berlin',
			'America/New_York',
			'Australia/Lord_Howe',
			'Asia/Kolkata',
		);
		fc.assert(
			fc.property(fc.integer({ min: 0, max: 2e9 }), zones, (seconds, zone) => {
				const time = DateTime.fromSeconds(seconds, { zone });
				fc.pre(time.getPossibleOffsets().length === 1);
				expect(read(time.toFormat('yyyy/MM/dd HH:mm:ss'), '', zone)).toEqual(time.toJSDate());
			}),
			FUZZ,
		);
	});

	test('any text under any format is a date, empty or refused', () => {
		const cells = textFrom(['2025', '03', '4', '31', 'Mar', 'PM', ...'-/.: TZ+']);
		const formats = fc.oneof(
			fc.constant(''),
			textFrom(['dd', 'MM', 'yyyy', 'dd/MM/yyyy ', ..."HhmsaZzkWEo'/ "]),
		);
		fc.assert(
			fc.property(
				cells,
				formats,
				(cell, format) =>
					!Number.isNaN(attempt(() => read(cell, format, 'Europe/Berlin'))?.value?.getTime()),
			),
			FUZZ,
		);
	});
});
