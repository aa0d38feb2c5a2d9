import { RecordAccumulator } from '../../../node-red/runtime/recordAccumulator';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Each batch takes 100 ms. */
function setUp() {
	const batches: string[] = [];
	const accumulator = new RecordAccumulator<{ size: number; key?: string; name: string }>(
		{ sendAt: 3, maxBatch: 4, lingerMs: 10, capacity: 8 },
		(batch) => {
			batches.push(batch.map(({ name }) => name).join(''));
			return new Promise((resolve) => setTimeout(resolve, 100));
		},
	);
	const add = (names: string, key = '') =>
		[...names].map((name) => accumulator.add({ name, key, size: 1 }));
	return { accumulator, batches, add };
}

test('the linger runs from the first entry', async () => {
	const { batches, add } = setUp();
	add('a');
	await jest.advanceTimersByTimeAsync(9);
	add('b');
	expect(batches).toEqual([]);
	await jest.advanceTimersByTimeAsync(1);
	expect(batches).toEqual(['ab']);
});

test('enough entries go at once, and one batch is handled at a time', async () => {
	const { batches, add } = setUp();
	add('abcdefgh');
	await jest.advanceTimersByTimeAsync(99);
	expect(batches).toEqual(['abc']);
	await jest.runAllTimersAsync();
	expect(batches).toEqual(['abc', 'defg', 'h']);
});

test('entries of other keys, or of none, keep their order and share no batch', async () => {
	const { accumulator, batches, add } = setUp();
	add('a');
	add('bc', 'other');
	for (const name of 'DE') accumulator.add({ name, size: 1 });
	add('f');
	await jest.runAllTimersAsync();
	expect(batches).toEqual(['a', 'bc', 'D', 'E', 'f']);
});

test('the capacity counts what is being handled, and a huge entry fits an empty queue', async () => {
	const { accumulator, add } = setUp();
	expect(add('abcdefghi').indexOf(false)).toBe(8);
	await jest.runAllTimersAsync();
	expect(accumulator.add({ name: 'J', size: 50 })).toBe(true);
	expect(add('k')).toEqual([false]);
});
