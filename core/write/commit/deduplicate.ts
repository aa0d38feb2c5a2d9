import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { CommitLogView } from './commitLog';
import {
	type CommitRecord,
	FORCE_DELETE,
	isCommitted,
	Mark,
	marksOf,
	type RangeRecord,
} from './commitRecord';
import { decodeFingerprints } from './fingerprints';
import { EXECUTION_RECORD_MS, inputKey } from './inputIdentity';
import { digestFor, ItemMarks, type WriteInput } from './itemMarks';
import { contains, isCoveredBy, isPartOf, isSameRange, type KeyRange, overlaps } from './ranges';

const MISMATCH_REMEDY = inHostWords`Nothing more was written. Compare the input with the collection. To write it regardless, which may repeat items, switch on ${FORCE_DELETE} on this node. To set a trigger's batch aside, give the trigger a dead-letter collection.`;

const cannotTell = (reason: string): StreamsError =>
	new StreamsError(
		'CHECKPOINT_MISMATCH',
		`Cannot tell whether this input has already been written: ${reason}`,
		MISMATCH_REMEDY,
	);

const changedHalfWay = (): StreamsError =>
	new StreamsError(
		'CHECKPOINT_MISMATCH',
		'This input was partly written, and has come back with different items',
		`Undo what changed the items, and the rest is written. ${MISMATCH_REMEDY}`,
	);

/** Marks the items of an input that the commit log shows as settled. Throws where it cannot tell. */
export function deduplicate(input: WriteInput, view: CommitLogView, now = Date.now()): ItemMarks {
	const { identity } = input;
	const key = inputKey(identity);
	const own = view.records.find((record) => record.key === key);
	if (identity.kind === 'trigger') return deduplicateRange(input, identity.batch, own, view);
	if (own) return compareWithRecord(input, own, view.records);
	if (identity.kind === 'execution' && now - identity.startedAt > EXECUTION_RECORD_MS) {
		throw cannotTell('its first attempt is older than the records that are kept');
	}
	return new ItemMarks(input);
}

const isWhole = (record: CommitRecord): boolean => marksOf(record).every(isCommitted);

/** `runs` has the records of the writer's runs at this input, `own` among them. */
function compareWithRecord(input: WriteInput, own: CommitRecord, runs: CommitRecord[]): ItemMarks {
	const { identity, fingerprints } = input;
	const marks = marksOf(own);
	const sameCount = own.count === fingerprints.length;
	const sameItems = digestFor(input, marks) === own.digest;
	if (identity.kind === 'batchId') {
		const sameDestination = own.destination === identity.destination;
		if (sameCount && sameItems && sameDestination) return ItemMarks.resume(input, own);
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`The batch ID "${identity.id.slice(0, 80)}" has already been used for ${sameDestination ? `different items (${own.count} then, ${fingerprints.length} now)` : own.destination}`,
			"Nothing was written. Set 'Batch ID' to an expression that differs for each batch and stays the same when a batch is repeated, such as a file name or a request ID.",
		);
	}
	const wasFinished = isFinished(input, own);
	if (sameItems && (sameCount || !wasFinished)) return ItemMarks.resume(input, own);
	if (!wasFinished) throw changedHalfWay();
	// An item of a run that never committed may have moved into this one.
	if (!tookWholeInput(input, runs) && !holdEveryItem(input, runs)) {
		throw cannotTell(
			'this node takes it in several runs, as in a loop, and a run that was written has come back with other items',
		);
	}
	return ItemMarks.allCommitted(input, { ...own, cameBackChanged: true });
}

function deduplicateRange(
	input: WriteInput,
	range: KeyRange,
	own: CommitRecord | undefined,
	{ records, prunedThrough }: CommitLogView,
): ItemMarks {
	const ranged = records.filter((record): record is RangeRecord => record.range !== undefined);
	const overlapping = ranged.filter((record) => overlaps(record.range, range));
	const isOnlyInWholes = overlapping.every((record) => contains(record.range, range));
	const runs = overlapping.filter((record) => isSameRange(record.range, range));
	if (own && (isOnlyInWholes || isWhole(own))) return compareWithRecord(input, own, runs);

	// One run's record stands for its whole range only where the writer has no other runs.
	const runsOnce =
		!input.mayRunAgain &&
		input.identity.run === 0 &&
		overlapping.every(({ run, isLastRun }) => run === 0 && isLastRun !== false);
	const finished = overlapping.filter(isWhole).map((record) => record.range);
	if (runsOnce && finished.length > 0 && isCoveredBy(range, finished)) {
		return ItemMarks.allCommitted(input);
	}
	if (!isOnlyInWholes) throw cannotTell('it overlaps batches that were cut differently');

	const isForgotten = ({ after }: KeyRange): boolean =>
		prunedThrough !== undefined && after < prunedThrough;
	if (isForgotten(range) || overlapping.some((record) => isForgotten(record.range))) {
		throw cannotTell('it is older than the records that are kept');
	}
	// Items may have moved between an earlier run of this loop and this one.
	if (runs.some(({ cameBackChanged }) => cameBackChanged)) throw changedHalfWay();

	const wholes = overlapping.filter((record) => isPartOf(range, record.range));
	if (wholes.length === 0) return new ItemMarks(input);
	const related = ranged.filter((record) =>
		wholes.some((whole) => contains(whole.range, record.range)),
	);
	const itemMarks = inheritFromWhole(input, range, related);
	if (itemMarks) return itemMarks;
	throw cannotTell('it is part of a batch that was partly written, and its items do not match');
}

/** Whether no item of the record's run is left to write. */
function isFinished({ continuesOnFailure }: WriteInput, record: CommitRecord): boolean {
	const marks = marksOf(record);
	return !marks.includes(Mark.pending) && (continuesOnFailure || !marks.includes(Mark.failed));
}

/** Whether these runs took the whole input, so that the input may come back in any form. */
function tookWholeInput(input: WriteInput, runs: readonly CommitRecord[]): boolean {
	const last = runs.reduce((a, b) => (b.run > a.run ? b : a));
	// Records of release 0.1.0 have no `isLastRun`.
	const wasLast = last.isLastRun ?? !input.mayRunAgain;
	return wasLast && runs.every((record) => isFinished(input, record));
}

/** Whether each item of the input was committed in one of these runs. */
function holdEveryItem({ fingerprints }: WriteInput, runs: readonly CommitRecord[]): boolean {
	const settled = new Map<number, number>();
	for (const record of runs) {
		const marks = marksOf(record);
		decodeFingerprints(record.fingerprints ?? '').forEach((print, index) => {
			if (isCommitted(marks[index])) {
				settled.set(print, (settled.get(print) ?? 0) + 1);
			}
		});
	}
	return fingerprints.every((print) => {
		const left = settled.get(print) ?? 0;
		settled.set(print, left - 1);
		return left > 0;
	});
}

/**
 * Works out which items of a part of a split batch were committed with the whole. Items carry no
 * position, so they go by content: each committed item can be claimed by one part, once.
 * Undefined when an item may be a committed one whose content has changed since.
 */
function inheritFromWhole(
	input: WriteInput,
	range: KeyRange,
	related: readonly RangeRecord[],
): ItemMarks | undefined {
	const unclaimed = new Map<number, number>();
	const leftUndone = new Set<number>();
	for (const record of related) {
		if (record.fingerprints === undefined) return undefined;
		const marks = marksOf(record);
		// What a part had claimed is open again once that part is split in turn.
		const wasSplit = [range, ...related.map((other) => other.range)].some((other) =>
			isPartOf(other, record.range),
		);
		decodeFingerprints(record.fingerprints).forEach((print, index) => {
			const committed = Number(marks[index] === Mark.done);
			const claimed = Number(isCommitted(marks[index]) && !wasSplit);
			unclaimed.set(print, (unclaimed.get(print) ?? 0) + committed - claimed);
			if (!isCommitted(marks[index])) leftUndone.add(print);
		});
	}

	const itemMarks = new ItemMarks(input);
	let hasUnknownItem = false;
	for (const [index, print] of input.fingerprints.entries()) {
		const available = unclaimed.get(print) ?? 0;
		if (available > 0) {
			unclaimed.set(print, available - 1);
			itemMarks.inherit(index);
		} else if (!leftUndone.has(print)) {
			hasUnknownItem = true;
		}
	}
	const isAllClaimed = [...unclaimed.values()].every((count) => count <= 0);
	return hasUnknownItem && !isAllClaimed ? undefined : itemMarks;
}
