import { StreamsError } from '../../support/errors';
import { isFault, type ItemOutcome } from '../model/outcome';
import {
	COMMIT_FORMAT,
	type CommitRecord,
	encodeMarks,
	isCommitted,
	Mark,
	marksOf,
	type RecordedFailure,
} from './commitRecord';
import { digestOf, encodeFingerprints } from './fingerprints';
import { type InputIdentity, inputKey } from './inputIdentity';
import { rangeOf } from './ranges';

const MAX_RECORDED_REASONS = 100;
const MAX_REASON_LENGTH = 400;
const MAX_STORED_FINGERPRINTS = 500_000;

const SKIPPED: ItemOutcome = { status: 'skipped' };

/** One arrival of an input at a writer. */
export interface WriteInput {
	identity: InputIdentity;
	fingerprints: Float64Array;
	/** Whether the host may run this writer again for the same trigger batch, as in a loop. */
	mayRunAgain: boolean;
	/** Whether no such run can follow this one. */
	isLastRun: boolean;
	/** Whether a failed item is passed on as such. Otherwise it stops the writer, and is tried again. */
	continuesOnFailure: boolean;
}

/**
 * A batch ID must come back with the same items, but for those that failed. Other input cannot be
 * given a new name, so its uncommitted items are free to change: that is how a user corrects them.
 */
export function digestFor({ identity, fingerprints }: WriteInput, marks: Uint8Array): string {
	return digestOf(fingerprints, (index) =>
		identity.kind === 'batchId' ? marks[index] !== Mark.failed : isCommitted(marks[index]),
	);
}

/** Which items of an input are settled, and the record that says so. */
export class ItemMarks {
	readonly marks: Uint8Array;
	private readonly failures = new Map<number, RecordedFailure>();
	/** What the store lacks: nothing, these marks, or a note on an otherwise finished record. */
	private unsaved: boolean | CommitRecord = false;

	constructor(private readonly input: WriteInput) {
		this.marks = new Uint8Array(input.fingerprints.length);
	}

	static allCommitted(input: WriteInput, amendedRecord?: CommitRecord): ItemMarks {
		const itemMarks = new ItemMarks(input);
		itemMarks.marks.fill(Mark.done);
		itemMarks.unsaved = amendedRecord ?? false;
		return itemMarks;
	}

	/** For an input that has been shown to match the record. */
	static resume(input: WriteInput, record: CommitRecord): ItemMarks {
		const itemMarks = new ItemMarks(input);
		const { marks, failures } = itemMarks;
		marks.set(marksOf(record).subarray(0, marks.length));
		itemMarks.unsaved = record.cameBackChanged === true;
		for (const failure of record.failures) failures.set(failure.index, failure);
		marks.forEach((mark, index) => {
			if (mark !== Mark.failed) return;
			const print = input.fingerprints[index];
			const isSameItem = (failures.get(index)?.fingerprint ?? print) === print;
			if (input.continuesOnFailure && isSameItem) return;
			marks[index] = Mark.pending;
			failures.delete(index);
		});
		return itemMarks;
	}

	inherit(index: number): void {
		this.marks[index] = Mark.inherited;
		this.unsaved = true;
	}

	note(outcomes: ReadonlyMap<number, ItemOutcome>): void {
		for (const [index, outcome] of outcomes) {
			if (isFault(outcome) && outcome.status !== 'failed') continue;
			this.marks[index] = isFault(outcome) ? Mark.failed : Mark.done;
			this.unsaved = true;
			if (!isFault(outcome) || this.failures.size >= MAX_RECORDED_REASONS) continue;
			const reason = outcome.error.message.slice(0, MAX_REASON_LENGTH);
			this.failures.set(index, { index, fingerprint: this.input.fingerprints[index], reason });
		}
	}

	/** What to report of an item that an earlier arrival of the input settled. Undefined while it is pending. */
	earlierOutcome(index: number): ItemOutcome | undefined {
		if (this.marks[index] !== Mark.failed) {
			return isCommitted(this.marks[index]) ? SKIPPED : undefined;
		}
		const reason = this.failures.get(index)?.reason;
		const error = new StreamsError(
			'WRITE_REFUSED',
			`This item was refused when its batch was first written${reason ? `: ${reason}` : ''}`,
			'It was not tried again, since later items have been written. Correct it and send it as new input.',
		);
		return { status: 'failed', error };
	}

	/** Undefined when the store is up to date, or there is nothing to remember. */
	unsavedRecord(): CommitRecord | undefined {
		if (typeof this.unsaved !== 'boolean') return this.unsaved;
		const { identity, fingerprints } = this.input;
		// With nothing committed, the input is free to come back in any form.
		if (!this.unsaved || !this.marks.some(isCommitted)) return undefined;
		const record: CommitRecord = {
			version: COMMIT_FORMAT,
			key: inputKey(identity),
			run: identity.run,
			isLastRun: this.input.isLastRun,
			count: this.marks.length,
			marks: encodeMarks(this.marks),
			digest: digestFor(this.input, this.marks),
			failures: [...this.failures.values()],
		};
		if (identity.kind === 'execution') return record;
		if (identity.kind === 'batchId') {
			return { ...record, batchId: identity.id, destination: identity.destination };
		}
		return {
			...record,
			streamId: identity.batch.streamId,
			range: rangeOf(identity.batch),
			...(fingerprints.length <= MAX_STORED_FINGERPRINTS && {
				fingerprints: encodeFingerprints(fingerprints),
			}),
		};
	}
}
