import type { TriggerOrigin } from '../../../core/origin';
import { isFault } from '../../../core/write/model/outcome';
import { useWriter } from '../write/writer';
import { hostFor, originOf } from './deliveries';

const { write, stored } = useWriter();
const numbers = async () => (await stored()).map(({ n }) => n);
const EXECUTION = { id: 'first attempt', startedAt: Date.now() };

describe.each(['collection', 'staticData'])('a loop, with the store %s', (checkpointStore) => {
	let memory: Map<string, string>;
	beforeEach(() => (memory = new Map()));

	/** Feeds the writer run by run. Returns the statuses, or the error that stopped it. */
	async function loop(
		origin: TriggerOrigin | undefined,
		runs: number[][],
		{ breaksOff = false, mayRunAgain = true } = {},
	) {
		const notes = { execution: EXECUTION };
		const statuses: string[] = [];
		for (const [run, values] of runs.entries()) {
			const isLastRun = !breaksOff && run === runs.length - 1;
			const report = await write(
				values.map((n) => ({ n })),
				{ operation: 'insert', checkpointStore },
				{ origin, host: hostFor({ notes, mayRunAgain, isLastRun }, memory), runIndex: () => run },
			);
			const fault = report.outcomes.find(isFault);
			if (fault) return fault.error.message;
			statuses.push(...report.statuses);
		}
		return statuses.join();
	}

	describe.each([
		['a batch', originOf(0, 4)],
		['an execution', undefined],
	])('over %s', (_name, origin) => {
		test.each([[[2, 3]], [[3]], [[1, 2, 3]]])(
			'stops when its only run is now %j, and goes on once the items are as before',
			async (items) => {
				await loop(origin, [[1, 2]], { breaksOff: true });
				expect(await loop(origin, [items])).toContain('Cannot tell');
				expect(await loop(origin, [[1, 2], [3]])).toBe('skipped,skipped,inserted');
				expect(await numbers()).toEqual([1, 2, 3]);
			},
		);

		test('stops when it broke off and has since been taken out of the workflow', async () => {
			await loop(origin, [[1, 2]], { breaksOff: true });
			expect(await loop(origin, [[1, 2, 3]], { mayRunAgain: false })).toContain('Cannot tell');
		});

		test('skips changed items once it has come to its end', async () => {
			await loop(origin, [[1, 2], [3]]);
			expect(await loop(origin, [[10, 20], [30]])).toBe('skipped,skipped,skipped');
			expect(await loop(origin, [[20, 30]])).toBe('skipped,skipped');
			expect(await numbers()).toEqual([1, 2, 3]);
		});
	});

	test('skips items that only moved between committed runs', async () => {
		await loop(originOf(0, 4), [[1, 2], [3]], { breaksOff: true });
		expect(await loop(originOf(0, 4), [[2, 3]])).toBe('skipped,skipped');
	});

	test('stops when an item moves into a committed run of a part of a split batch', async () => {
		await loop(originOf(0, 8), [[1]], { breaksOff: true });
		await loop(originOf(0, 4), [[1], [2]], { breaksOff: true });
		expect(await loop(originOf(0, 4), [[1], [3]])).toContain('Cannot tell');
		expect(await numbers()).toEqual([1, 2]);
	});

	test('that broke off does not pass for the whole batch when a part comes without it', async () => {
		await loop(originOf(0, 4), [[1]], { breaksOff: true });
		expect(await loop(originOf(0, 2), [[1, 2]], { mayRunAgain: false })).toBe('skipped,inserted');
	});
});
