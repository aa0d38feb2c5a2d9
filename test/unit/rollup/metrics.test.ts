import { BSON, Decimal128, Double, Long, ObjectId } from 'mongodb';
import { type OperatorName, OPERATORS } from '../../../core/write/rollup/operators';
import { seededRandom } from '../../support/seededRandom';

const decimal = (text: string) => Decimal128.fromString(text);
const series = <T>(length: number, at: (index: number) => T) =>
	Array.from({ length }, (_, index) => at(index));

/** Stores and restores the state between batches, as a rollup does. */
function feed(name: OperatorName, values: unknown[], batchSize = 2, times: number[] = []) {
	const { create, read, maxBytes } = OPERATORS[name];
	let metric = create(undefined) as ReturnType<(typeof OPERATORS)['count']['create']> &
		Record<string, any>;
	for (const [index, value] of values.entries()) {
		(metric as any).add(read(value, { decimalMark: 'auto' }), times[index] ?? 0);
		if ((index + 1) % batchSize === 0)
			metric = create(JSON.parse(JSON.stringify(metric.save()))) as any;
	}
	const figure: any = metric.figure();
	expect(BSON.calculateObjectSize({ figure, state: JSON.stringify(metric.save()) })).toBeLessThan(
		maxBytes,
	);
	return { figure, isEstimate: metric.isEstimate, isCutShort: metric.isCutShort };
}

test.each<[OperatorName, unknown[], unknown]>([
	['sum', [], Long.fromNumber(0)],
	['sum', [1, ' 2 ', new Double(3)], Long.fromNumber(6)],
	['sum', [2 ** 53 - 1, 1, 1], Long.fromString('9007199254740993')],
	['sum', ['9007199254740993', Long.fromNumber(-1)], Long.fromString('9007199254740992')],
	['sum', [Long.MAX_VALUE, 1], decimal('9223372036854775808')],
	['sum', [0.1, '0.2'], new Double(0.3)],
	['sum', [1e100, 1, -1e100], new Double(1)],
	['sum', [decimal('0.10'), decimal('0.20'), 1], decimal('1.30')],
	['sum', ['0.12345678901234567891', 1], decimal('1.12345678901234567891')],
	['sum', [decimal('9.9E+6144'), decimal('9.9E+6144')], decimal('Infinity')],
	['avg', [decimal('1E-6176'), 0, 0], decimal('0E-6176')],
	['avg', [], null],
	['avg', [1, 2, 4], new Double(7 / 3)],
	['avg', [decimal('0.10'), decimal('0.30')], decimal('0.20')],
	['avg', [decimal('2'), 0, 0], decimal('0.6666666666666666666666666666666667')],
	['variance', [5], null],
	['variance', [4, 8], new Double(8)],
	['variance', [1e9 + 4, 1e9 + 7, 1e9 + 13, 1e9 + 16], new Double(30)],
	['variance', [1_000_000_000.1, 1_000_000_000.2, 1_000_000_000.3], new Double(0.01)],
	['stddev', [4, 8], new Double(Math.sqrt(8))],
	['stddev', [1e200, 2e200, 3e200], new Double(1e200)],
	['stddev', [0.1, 0.1, 0.1], new Double(0)],
	['min', [], null],
	['min', [3, '-2', 2.5], -2],
	['max', ['9007199254740992', '9007199254740993'], Long.fromString('9007199254740993')],
	['max', [2 ** 40, 1], Long.fromNumber(2 ** 40)],
	['max', [decimal('1.50'), 1], decimal('1.50')],
	['range', [0.3, 0.1], new Double(0.2)],
	['range', [7, -3, 0], Long.fromNumber(10)],
	['median', [9, 1, 1, 5, 100], new Double(5)],
	['median', [1, 10, 2, 3], new Double(2.5)],
	['median', [decimal('0.10'), decimal('0.21')], decimal('0.155')],
	['countDistinct', [1, new Double(1), Long.ONE, decimal('1.0'), '1', true], Long.fromNumber(3)],
	['countDistinct', [decimal('1.5'), decimal('1.50')], Long.fromNumber(1)],
	['mode', ['b', 10, 9, 'c', 'b', 9, 10], [9, 10, 'b']],
	['accumulator', ['a', 'a', Long.ONE, { n: [1] }], ['a', 'a', Long.ONE, { n: [1] }]],
	['fullText', ['late', 'again', 3], 'late again 3'],
	['first', ['a', 'b', 'c'], 'a'],
	[
		'last',
		['a', 'b', new ObjectId('65a000000000000000000001')],
		new ObjectId('65a000000000000000000001'),
	],
])('%s of %p', (operator, values, expected) => {
	const typed = (figure: unknown) => BSON.serialize({ figure });
	const { figure } = feed(operator, values);
	expect(String(figure)).toBe(String(expected));
	expect(typed(figure)).toEqual(typed(expected));
});

test('the quick path for short numbers gives what exact decimals give', () => {
	const random = seededRandom(3);
	const texts = series(3000, () =>
		((random() - 0.3) * 10 ** Math.floor(random() * 10)).toFixed(Math.floor(random() * 6)),
	);
	for (const operator of ['sum', 'variance'] as const) {
		const exact = Number(String(feed(operator, texts.map(decimal), 5000).figure));
		expect(feed(operator, texts.map(Number), 1000).figure).toEqual(new Double(exact));
	}
});

test('first and last go by time, whenever an item arrives', () => {
	const [values, times] = [
		['noon', 'night', 'dawn', 'tea'],
		[12, 23, 5, 17],
	];
	expect(feed('first', values, 1, times).figure).toBe('dawn');
	expect(feed('last', values, 1, times).figure).toBe('night');
});

test.each([[NaN], ['Infinity'], ['1e99999'], [`0.${'1'.repeat(40)}`], [[1]], [new Date(0)]])(
	'%p is no number to sum',
	(value) => expect(() => feed('sum', [value])).toThrow(/^holds /),
);

test('up to 1,024 distinct values nothing is estimated', () => {
	const values = [...series(1024, (index) => index * 1.5), 3];
	expect(feed('median', values, 300)).toMatchObject({
		figure: new Double(766.5),
		isEstimate: false,
	});
	expect(feed('mode', values, 300)).toMatchObject({ figure: [3], isEstimate: false });
	expect(feed('countDistinct', values, 300)).toMatchObject({
		figure: Long.fromNumber(1024),
		isEstimate: false,
	});
});

test.each<[string, (random: number, index: number) => number, number]>([
	['uniform', (random) => random * 1000, 0.001],
	['centred on zero', (random) => random - 0.5, 0.02],
	['long-tailed', (random) => Math.exp(random * 30), 0.02],
	['spread over 200 powers of ten', (random) => 10 ** (random * 200 - 100), 0.02],
	['rising', (_, index) => index ** 3, 0.02],
	['1e9 + small', (random) => 1e9 + random, 1e-12],
])('an estimated median of %s values is close', (_, draw, tolerance) => {
	const random = seededRandom(7);
	const values = series(20_001, (index) => draw(random(), index));
	const { figure, isEstimate } = feed('median', values, 5000);
	expect(isEstimate).toBe(true);
	expect(Math.abs(figure.value / values.sort((a, b) => a - b)[10_000] - 1)).toBeLessThan(tolerance);
});

test.each([1025, 20_000, 170_000])(
	'an estimated count of %i distinct values is within 2%%',
	(count) => {
		const values = series(count + 1000, (index) => `user-${index % count}`);
		const { figure, isEstimate } = feed('countDistinct', values, 9000);
		expect(isEstimate).toBe(true);
		expect(Math.abs(figure.toNumber() / count - 1)).toBeLessThan(0.02);
	},
);

test('an estimated mode finds a frequent value that comes late', () => {
	const values = series(20_000, (index) => (index > 15_000 && index % 50 === 0 ? 'often' : index));
	expect(feed('mode', values, 3000)).toMatchObject({ figure: ['often'], isEstimate: true });
});

test('the bulkiest values stay within the size that each operator states', () => {
	const controls = (length: number, index: number) => `${index}`.padEnd(length, '\u0001');
	const digits = (length: number, index: number) => [index, ...series(length / 2, () => 0)];
	for (const value of [controls, digits]) {
		feed(
			'mode',
			series(1024, (index) => value(80, index)),
			5000,
		);
		feed('last', [value(5000, 0)]);
		expect(() => feed('mode', [value(500, 0)])).toThrow('512 bytes');
		for (const operator of ['accumulator', 'fullText'] as const) {
			expect(
				feed(
					operator,
					series(20, (index) => value(32_000, index)),
				).isCutShort,
			).toBe(true);
		}
	}
	feed(
		'mode',
		series(1024, (index) => `${index}`.padEnd(512, 'x')),
		5000,
	);
	feed('last', ['x'.repeat(32_768)]);
	feed('variance', [decimal('9E+6144'), decimal('1E-6176')]);
	expect(() => feed('mode', ['x'.repeat(600)])).toThrow('512 bytes');
	expect(() => feed('first', ['x'.repeat(40_000)])).toThrow('32768 bytes');
});
