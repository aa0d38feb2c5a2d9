import { BoundedCache } from '../../../core/support/boundedCache';

test('a full cache drops its older half for a new key, and nothing for a known one', () => {
	const cache = new BoundedCache<string, number>(4);
	for (const key of 'abcdd') cache.set(key, 1);
	expect([...cache.keys()].join('')).toBe('abcd');
	cache.set('e', 1);
	expect([...cache.keys()].join('')).toBe('cde');
});

test('a value is computed once, even if it is null', () => {
	const cache = new BoundedCache<string, null>(4);
	const compute = jest.fn(() => null);
	expect([cache.getOrCompute('a', compute), cache.getOrCompute('a', compute)]).toEqual([
		null,
		null,
	]);
	expect(compute).toHaveBeenCalledTimes(1);
});
