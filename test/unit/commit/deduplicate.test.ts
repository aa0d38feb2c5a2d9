import type { TriggerBatch } from '../../../core/origin';
import type { CommitRecord } from '../../../core/write/commit/commitRecord';
import { deduplicate } from '../../../core/write/commit/deduplicate';
import { EXECUTION_RECORD_MS } from '../../../core/write/commit/inputIdentity';
import type { WriteInput } from '../../../core/write/commit/itemMarks';
import { TEXT_RECORDS_KEPT, TextCommitLog } from '../../../core/write/commit/textCommitLog';
import {
	hostFor,
	originOf,
	position,
	searchDeadLetters,
} from '../../integration/commit/deliveries';
import { seededRandom } from '../../support/seededRandom';

interface Extras extends Partial<TriggerBatch> {
	run?: number;
	loops?: boolean;
	/** Commit only so many of the pending items. */
	upTo?: number;
}

function inputOf(
	start: number,
	end: number,
	items: number[],
	{ run = 0, loops = false, ...batch }: Extras = {},
): WriteInput {
	return {
		identity: { kind: 'trigger', batch: originOf(start, end, batch).batch!, run },
		fingerprints: Float64Array.from(items),
		mayRunAgain: loops,
		isLastRun: !loops,
		continuesOnFailure: false,
	};
}

let records: CommitRecord[];
beforeEach(() => (records = []));

/** Returns the items that get written. */
function deliver(start: number, end: number, items: number[], extras: Extras = {}) {
	const itemMarks = deduplicate(inputOf(start, end, items, extras), { records });
	const pending = [...items.keys()]
		.filter((index) => !itemMarks.earlierOutcome(index))
		.slice(0, extras.upTo);
	itemMarks.note(new Map(pending.map((index) => [index, { status: 'inserted' }])));
	const record = itemMarks.unsavedRecord();
	if (record) records = [...records.filter(({ key }) => key !== record.key), record];
	return pending.map((index) => items[index]);
}

test('a range that whole batches cover is skipped; one with a gap or an overhang cannot be told', () => {
	deliver(0, 2, [1, 2]);
	deliver(2, 4, [3, 4]);
	deliver(5, 6, [6]);
	expect(deliver(1, 4, [2, 3, 4])).toEqual([]);
	expect(() => deliver(0, 6, [1, 2, 3, 4, 5, 6])).toThrow('Cannot tell');
	expect(() => deliver(5, 7, [6, 7])).toThrow('Cannot tell');
	expect(deliver(4, 5, [5])).toEqual([5]);
});

test('a range cut into another number of partitions cannot be told', () => {
	deliver(0, 4, [1], { partitionCount: 2 });
	expect(deliver(0, 4, [2], { partitionCount: 2, partition: 1 })).toEqual([2]);
	expect(() => deliver(0, 4, [2], { partitionCount: 3, partition: 2 })).toThrow('Cannot tell');
	expect(deliver(4, 5, [3], { partitionCount: 3 })).toEqual([3]);
});

test('a partly committed batch goes on only if its committed items are the same', () => {
	deliver(0, 4, [1, 2, 3, 4], { upTo: 2 });
	expect(() => deliver(0, 4, [1, 9, 3, 4])).toThrow('partly written');
	expect(deliver(0, 4, [1, 2, 30])).toEqual([30]);
});

test('a loop stops rather than go on after a run whose items have changed', () => {
	deliver(0, 4, [1, 2], { loops: true });
	expect(() => deliver(0, 4, [9, 1], { loops: true })).toThrow('Cannot tell');
	expect(deliver(0, 4, [1], { loops: true })).toEqual([]);
	expect(() => deliver(0, 4, [2, 3], { loops: true, run: 1 })).toThrow('partly written');
	deliver(0, 4, [1, 2], { loops: true });
	expect(deliver(0, 4, [3, 4], { loops: true, run: 1 })).toEqual([3, 4]);
});

test("in a loop, a part is not taken for committed because the whole's first run was", () => {
	deliver(0, 4, [1, 2], { loops: true });
	expect(() => deliver(0, 2, [1, 20], { loops: true })).toThrow('Cannot tell');
	expect(deliver(0, 2, [1, 2], { loops: true })).toEqual([]);
	expect(deliver(2, 4, [3, 4], { loops: true })).toEqual([3, 4]);
});

test('a lost execution that turns up after its batch was split writes nothing', () => {
	deliver(0, 2, [1, 2]);
	expect(() => deliver(0, 4, [1, 2, 3, 4])).toThrow('Cannot tell');
});

test('an execution that is older than its record cannot be told', () => {
	const input: WriteInput = {
		...inputOf(0, 1, [1]),
		identity: { kind: 'execution', id: 'a', run: 0, startedAt: 0 },
	};
	expect(deduplicate(input, { records }, EXECUTION_RECORD_MS).earlierOutcome(0)).toBeUndefined();
	expect(() => deduplicate(input, { records }, EXECUTION_RECORD_MS + 1)).toThrow('Cannot tell');
});

test('random loops, partial commits and dead-letter searches write each good event once', async () => {
	for (let seed = 0; seed < 150; seed++) {
		records = [];
		const random = seededRandom(seed);
		const below = (limit: number) => Math.floor(random() * limit);
		const [loopSize, variety] = [1 + below(12), 1 + below(30)];
		const events = Array.from({ length: 1 + below(24) }, () =>
			random() < 0.1 ? -1 : below(variety),
		);
		const written: number[] = [];
		const dead = await searchDeadLetters(0, events.length, async (start, end) => {
			for (let at = start, run = 0; at < end; at += loopSize, run++) {
				const items = events.slice(at, Math.min(end, at + loopSize));
				const bad = items.indexOf(-1);
				// Either the writer meets the bad item, or a node before it does.
				if (bad >= 0 && seed % 2 === 0) return false;
				const done = deduplicate(inputOf(start, end, items, { run, loops: true }), { records });
				const upTo =
					bad < 0
						? undefined
						: items.slice(0, bad).filter((_, index) => !done.earlierOutcome(index)).length;
				written.push(...deliver(start, end, items, { run, loops: true, upTo }));
				if (bad >= 0) return false;
			}
			return true;
		});
		expect(dead.map((index) => events[index])).toEqual(events.filter((event) => event < 0));
		expect(written).toEqual(events.filter((event) => event >= 0));
	}
});

test('a text commit log stays short, keeps what is in flight, and marks what it dropped', async () => {
	const log = new TextCommitLog(hostFor().staticStore('key'), 'writer', 'memory');
	const at = (start: number, acknowledged: number) =>
		inputOf(start, start + 1, [start], { acknowledgedThrough: position(acknowledged) });
	const commit = async (input: WriteInput) => {
		const itemMarks = deduplicate(input, await log.read(input.identity));
		itemMarks.note(new Map([[0, { status: 'inserted' }]]));
		await log.save(input.identity, itemMarks.unsavedRecord()!);
	};
	await commit(at(1000, 0));
	for (let start = 0; start < TEXT_RECORDS_KEPT + 10; start++) await commit(at(start, start));
	const view = await log.read(at(0, 0).identity);
	expect(view.records).toHaveLength(TEXT_RECORDS_KEPT);
	expect(() => deduplicate(at(10, 0), view)).toThrow('older than the records');
	for (const start of [11, 1000])
		expect(deduplicate(at(start, 0), view).earlierOutcome(0)).toEqual({ status: 'skipped' });
});
