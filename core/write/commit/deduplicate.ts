import { StreamsError } from '../../support/errors';
import {
	type CommitRecord,
	FORCE_DELETE,
	isCommitted,
	marksOf,
	type KeyRange,
	type RangeRecord,
} from './commitRecord';
import { EXECUTION_RECORD_MS, inputKey } from './inputIdentity';
import type { CommitLogView } from './commitLog';
import { cameToTheEnd, holdEveryItem, isFinished } from './loopRuns';
import { type WriteInput, digestFor, ItemMarks } from './itemMarks';
import { contains, isCoveredBy, isPartOf, isSameRange, overlaps } from './ranges';
import { inheritFromWhole } from './splitBatch';

const WAYS_ON = `Nothing more was written. Compare the input with the collection. To write it regardless, which may repeat items, switch on ${FORCE_DELETE} on this node. To set a trigger's batch aside, give the trigger a dead-letter collection.`;

const cannotTell = (reason: string): StreamsError =>
	new StreamsError(
		'CHECKPOINT_MISMATCH',
		`Cannot tell whether this input has already been written: ${reason}`,
		WAYS_ON,
	);

const changedHalfWay = (): StreamsError =>
	new StreamsError(
		'CHECKPOINT_MISMATCH',
		'This input was partly written, and has come back with different items',
		`Undo what changed the items, and the rest is written. ${WAYS_ON}`,
	);

/** The rule that keeps a repeat from being written again. It throws where it cannot tell. */
export function deduplicate(
	delivery: WriteInput,
	view: CommitLogView,
	now = Date.now(),
): ItemMarks {
	const { input } = delivery;
	const key = inputKey(input);
	const own = view.records.find((record) => record.key === key);
	if (input.kind === 'trigger') return decideRange(delivery, input.batch, own, view);
	if (own) return meetAgain(delivery, own, view.records);
	if (input.kind === 'execution' && now - input.startedAt > EXECUTION_RECORD_MS) {
		throw cannotTell('its first attempt is older than the records that are kept');
	}
	return new ItemMarks(delivery);
}

const isWhole = (record: CommitRecord): boolean => marksOf(record).every(isCommitted);

/** `runs` has the records of the writer's runs at this input, `own` among them. */
function meetAgain(delivery: WriteInput, own: CommitRecord, runs: CommitRecord[]): ItemMarks {
	const { input, fingerprints } = delivery;
	const marks = marksOf(own);
	const sameCount = own.count === fingerprints.length;
	const sameItems = digestFor(delivery, marks) === own.digest;
	if (input.kind === 'batchId') {
		const sameDestination = own.destination === input.destination;
		if (sameCount && sameItems && sameDestination) return ItemMarks.resume(delivery, own);
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`The batch ID "${input.id.slice(0, 80)}" has already been used for ${sameDestination ? `different items (${own.count} then, ${fingerprints.length} now)` : own.destination}`,
			"Nothing was written. Set 'Batch ID' to an expression that differs for each batch and stays the same when a batch is repeated, such as a file name or a request ID.",
		);
	}
	const wasFinished = isFinished(delivery, own);
	if (sameItems && (sameCount || !wasFinished)) return ItemMarks.resume(delivery, own);
	if (!wasFinished) throw changedHalfWay();
	// An item of a run that never committed may have moved into this one.
	if (!cameToTheEnd(delivery, runs) && !holdEveryItem(delivery, runs)) {
		throw cannotTell(
			'this node takes it in several runs, as in a loop, and a run that was written has come back with other items',
		);
	}
	return ItemMarks.allCommitted(delivery, { ...own, cameBackChanged: true });
}

function decideRange(
	delivery: WriteInput,
	range: KeyRange,
	own: CommitRecord | undefined,
	{ records, prunedThrough }: CommitLogView,
): ItemMarks {
	const ranged = records.filter((record): record is RangeRecord => record.range !== undefined);
	const overlapping = ranged.filter((record) => overlaps(record.range, range));
	const isOnlyInWholes = overlapping.every((record) => contains(record.range, range));
	const runs = overlapping.filter((record) => isSameRange(record.range, range));
	if (own && (isOnlyInWholes || isWhole(own))) return meetAgain(delivery, own, runs);

	// One run's record stands for its whole range only where the writer has no other runs.
	const runsOnce =
		!delivery.mayRunAgain &&
		delivery.input.run === 0 &&
		overlapping.every(({ run, isLastRun }) => run === 0 && isLastRun !== false);
	const finished = overlapping.filter(isWhole).map((record) => record.range);
	if (runsOnce && finished.length > 0 && isCoveredBy(range, finished)) {
		return ItemMarks.allCommitted(delivery);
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
	if (wholes.length === 0) return new ItemMarks(delivery);
	const family = ranged.filter((record) =>
		wholes.some((whole) => contains(whole.range, record.range)),
	);
	const progress = inheritFromWhole(delivery, range, family);
	if (progress) return progress;
	throw cannotTell('it is part of a batch that was partly written, and its items do not match');
}
