import { readFileSync } from 'node:fs';
import { check, type Evidence, type Operation } from '../../../scripts/chaos/checker';

const LIFE: Operation[] = ['insert', 'update', 'update', 'delete', 'insert', 'delete'];
const WHOLE = [1, 2, 3, 4, 5, 6];

function event(step: number) {
	const operation = LIFE[step - 1];
	return { id: 7, operation, step: operation === 'delete' ? undefined : step, time: 100 + step };
}

/** A log with the steps before the first restart, then those after it, and so on. */
const log = (...runs: number[][]) => ({
	deliveries: runs.map((steps, restarts) => ({ restarts, events: steps.map(event) })),
});
const withEvent = (extra: object) => ({
	deliveries: [...log(WHOLE).deliveries, { restarts: 1, events: [{ ...event(5), ...extra }] }],
});
const table = (rows: object) => new Map(Object.entries(rows));

const sound: Evidence = {
	...log(WHOLE),
	lives: new Map([[7, LIFE]]),
	eventsInFlight: 2,
	source: table({ 1: 'a' }),
	mirror: table({ 1: 'a' }),
	expectedGroups: table({ insert: '2' }),
	rollup: table({ insert: '2' }),
};

test.each([
	['a clean run', log(WHOLE), 0],
	['a replay of what was in flight', log([1, 2, 3, 4], [3, 4, 5, 6]), 2],
	['one replay for each restart', log([1, 2], [1, 2], [1, 2, 3, 4, 5, 6]), 4],
])('passes %s', (_name, change, repeats) => {
	expect(check({ ...sound, ...change })).toEqual({ violations: [], repeats });
});

test.each([
	['an empty log', log(), 'missing', 'id 7, step 1 (insert)'],
	['a lost update', log([1, 3, 4, 5, 6]), 'missing', 'id 7, step 2 (update)'],
	['a lost delete', log([1, 2, 3, 5, 6]), 'missing', 'id 7, step 4 (delete)'],
	['a lost last event', log([1, 2, 3, 4, 5]), 'missing', 'id 7, step 6 (delete)'],
	['a repeat in place of an event', log([1, 2, 3, 4, 5], [4, 5]), 'missing', 'step 6'],
	['two events swapped', log([1, 3, 2, 4, 5, 6]), 'order', 'step 3 came after 1'],
	['two deletes swapped', log([1, 2, 3, 6, 5, 4]), 'order', 'step 6 came after 3'],
	['a replay that skips', log([1, 2, 3], [2, 4, 5, 6]), 'order', 'step 4 came after 2'],
	['an old event that comes last', log(WHOLE, [2]), 'order', 'ends on the old step 2'],
	['a repeat with no restart', log([1, 2, 2, 3, 4, 5, 6]), 'repeats', '1 after restart 0'],
	['more repeats than were in flight', log([1, 2, 3], WHOLE), 'repeats', '3 after restart 1'],
	['an id that was never written', withEvent({ id: 8 }), 'unknown', 'id 8'],
	['a write that was never made', withEvent({ step: 7, time: 107 }), 'unknown', 'step 7'],
	['a repeat with other content', withEvent({ operation: 'update' }), 'unknown', 'step 5'],
	['a mirror that lacks a document', { mirror: table({}) }, 'mirror', '1 holds nothing'],
	['a mirror with a stale document', { mirror: table({ 1: 'b' }) }, 'mirror', '1 holds b'],
	['a mirror with a ghost', { mirror: table({ 1: 'a', 2: 'b' }) }, 'mirror', '2 holds b'],
	['a double count', { rollup: table({ insert: '3' }) }, 'rollup', 'holds 3 in place of 2'],
	['a lost group', { rollup: table({}) }, 'rollup', 'insert holds nothing'],
	['a group too many', { rollup: table({ insert: '2', x: '1' }) }, 'rollup', 'x holds 1'],
])('fails on %s', (_name, change, kind, detail) => {
	expect(check({ ...sound, ...change }).violations).toContainEqual({
		kind,
		detail: expect.stringContaining(detail),
	});
});

test('shares no code with the product', () => {
	const source = readFileSync(require.resolve('../../../scripts/chaos/checker'), 'utf8');
	expect(source).not.toMatch(/\b(import|require)\b/);
});
