import fc from 'fast-check';
import { ObjectId } from 'mongodb';

import { resolveOptions } from '../../../core/options/resolveOptions';
import { rollupOptions } from '../../../core/write/model/rollupOptions';
import { splitFieldList, valueAtPath } from '../../../core/write/rollup/fieldPath';
import { idPart } from '../../../core/write/rollup/groupId';
import { derivedCollectionName, planRollup } from '../../../core/write/rollup/plan';
import { createBucketer, type TimeUnit } from '../../../core/write/rollup/timeBucket';

const idOf = (values: unknown[]) =>
	values.map((value) => idPart(value, values.length === 1)).join('_');

describe('ids', () => {
	test.each([
		[['a', 'b'], 'a_b'],
		[['a_b', 'c'], 'a\\_b_c'],
		[['a', 'b_c'], 'a_b\\_c'],
		[['in_progress'], 'in_progress'],
		[[1.5, true, null], '1.5_true_\\N'],
		[
			[new ObjectId('65a000000000000000000001'), new Date(0)],
			'65a000000000000000000001_1970-01-01T00:00:00.000Z',
		],
	])('%p is %s', (values, id) => expect(idOf(values)).toBe(id));

	test.each([1, 2, 3])('%i values never share an id with others', (length) => {
		const text = fc.string({ unit: fc.constantFrom('_', '\\', 'N', 'J', '[', ']'), maxLength: 4 });
		const tuple = fc.array(fc.oneof(text, fc.constantFrom(null, [])), {
			minLength: length,
			maxLength: length,
		});
		const tuples = fc.sample(tuple, { numRuns: 5000, seed: 1 });
		expect(new Set(tuples.map(idOf)).size).toBe(
			new Set(tuples.map((one) => JSON.stringify(one))).size,
		);
	});
});

test.each([
	[{ a: { b: 1 } }, 'a.b', 1],
	[{ 'a.b': 2, a: { b: 1 } }, 'a.b', 2],
	[{ row: { 'Qty.': 3 } }, 'row.Qty.', 3],
	[{ list: [{ n: 4 }] }, 'list.0.n', 4],
	[{ a: { $document: { $oid: 5 } } }, 'a.$oid', 5],
	[{ list: [1] }, 'list.length', undefined],
	[{}, 'constructor', undefined],
])('in %j the path %s gives %p', (item, path, value) =>
	expect(valueAtPath(item, path)).toBe(value),
);

test('a field list is trimmed, and a backslash keeps a comma', () => {
	expect(splitFieldList(' a ,, Name\\, first,')).toEqual(['a', 'Name, first']);
});

test.each<[TimeUnit, string, string, string]>([
	['second', 'UTC', '1969-12-31T23:59:59.500Z', '1969-12-31T23:59:59Z'],
	['hour', 'Asia/Kathmandu', '2025-01-01T00:10:00Z', '2024-12-31T23:15:00Z'],
	['hour', 'Europe/Berlin', '2024-10-27T00:30:00Z', '2024-10-27T00:00:00Z'],
	['hour', 'Europe/Berlin', '2024-10-27T01:30:00Z', '2024-10-27T01:00:00Z'],
	['day', 'Europe/Berlin', '2024-10-27T22:59:59Z', '2024-10-26T22:00:00Z'],
	['day', 'Europe/Berlin', '2024-10-27T23:00:00Z', '2024-10-27T23:00:00Z'],
	['day', 'Europe/Berlin', '2024-03-31T22:00:00Z', '2024-03-31T22:00:00Z'],
	['day', 'America/Sao_Paulo', '2018-11-04T12:00:00Z', '2018-11-04T03:00:00Z'],
	['day', 'America/Havana', '2024-11-03T12:00:00Z', '2024-11-03T04:00:00Z'],
	['month', 'America/New_York', '2024-12-01T04:59:00Z', '2024-11-01T04:00:00Z'],
	['year', 'Pacific/Auckland', '2024-12-31T11:00:00Z', '2024-12-31T11:00:00Z'],
])('the %s in %s of %s begins at %s', (unit, zone, time, start) => {
	expect(new Date(createBucketer(unit, zone)(Date.parse(time)))).toEqual(new Date(start));
});

describe('a plan', () => {
	const count = { operator: 'count' };
	const plan = (given: object) =>
		planRollup(resolveOptions(rollupOptions, { metrics: [count], ...given }), 'UTC');

	test('names its collection by the sorted dimensions and the time dimension', () => {
		expect(derivedCollectionName(plan({ dimensions: 'z, a.b', timeDimension: 'day' }))).toBe(
			'a_b_z_day',
		);
	});

	test.each([
		[{ dimensions: 'id' }, '"id" would name both'],
		[{ dimensions: 'language' }, '"language" would name both'],
		[{ dimensions: 'day', timeDimension: 'day' }, 'the time dimension'],
		[{ dimensions: 'count' }, 'a metric and a dimension'],
		[{ dimensions: 'a.b, a_b' }, 'a dimension and a dimension'],
		[{ metrics: [count, count] }, 'a metric and a metric'],
		[{ metrics: [{ ...count, as: '_rollup' }] }, 'the rollup itself'],
		[{ metrics: [{ ...count, as: 'a.b' }] }, 'cannot be stored as'],
		[{ metrics: [{ operator: 'sum' }] }, 'has no field'],
		[{ metrics: [{ operator: 'total' }] }, 'cannot be "total"'],
		[{ metrics: [] }, 'no metric'],
		[{ metrics: 'count' }, 'not a list'],
		[{ textIndexFields: 'note' }, 'does not store'],
		[{ metrics: [...'abcdefghijklmn'].map((field) => ({ operator: 'mode', field })) }, '16 MB'],
	])('refuses %j', (given, message) => expect(() => plan(given)).toThrow(message));
});
