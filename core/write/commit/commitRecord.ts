import { deflateRawSync, inflateRawSync } from 'node:zlib';

import { StreamsError } from '../../support/errors';
import type { KeyRange } from './ranges';

export const COMMIT_FORMAT = 1;

/** What became of one item. `inherited`: it was committed with the batch that this is a part of. */
export const Mark = { pending: 0, done: 1, inherited: 2, failed: 3 } as const;

export const isCommitted = (mark: number): boolean => mark === Mark.done || mark === Mark.inherited;

export interface RecordedFailure {
	index: number;
	fingerprint: number;
	reason: string;
}

/** How far one writer has come with one input. Plain JSON, the same in every store. */
export interface CommitRecord {
	version: typeof COMMIT_FORMAT;
	key: string;
	run: number;
	count: number;
	/** One `Mark` for each item, as deflated bytes. */
	marks: string;
	digest: string;
	/** The reasons of the first few failed items. */
	failures: RecordedFailure[];
	batchId?: string;
	destination?: string;
	streamId?: string;
	range?: KeyRange;
	/** Each item's fingerprint, kept for a trigger batch because that may yet be split. */
	fingerprints?: string;
	/** Whether the writer was sure to have no further run at this input. */
	isLastRun?: boolean;
	/** The latest replay of this run brought other items than those that were committed. */
	cameBackChanged?: boolean;
}

export type RangeRecord = CommitRecord & { range: KeyRange };

export const FORCE_DELETE = "'Discard Checkpoint Once'";

export function unreadable(place: string, version?: unknown): StreamsError {
	return typeof version === 'number' && version > COMMIT_FORMAT
		? new StreamsError(
				'CHECKPOINT_UNREADABLE',
				`The checkpoint in ${place} was written by a newer version of this package`,
				'Install that version again.',
			)
		: new StreamsError(
				'CHECKPOINT_UNREADABLE',
				`The checkpoint in ${place} is damaged`,
				`Restore it from a backup, or switch on ${FORCE_DELETE}: input that comes again is then written again.`,
			);
}

export const encodeMarks = (marks: Uint8Array): string =>
	deflateRawSync(marks, { level: 1 }).toString('base64');

export const marksOf = (record: CommitRecord): Uint8Array =>
	inflateRawSync(Buffer.from(record.marks, 'base64'), { maxOutputLength: record.count + 1 });

function isSound(record: CommitRecord): boolean {
	const { range, fingerprints } = record;
	const marks = marksOf(record);
	const texts = [record.key, record.digest, ...record.failures.map(({ reason }) => reason)];
	const numbers = [record.run, record.count, ...record.failures.map(({ index }) => index)];
	if (range || record.streamId !== undefined) {
		if (!range) return false;
		texts.push(range.after, range.through);
		numbers.push(range.partition, range.partitionCount);
	}
	return (
		texts.every((text) => typeof text === 'string') &&
		numbers.every(Number.isSafeInteger) &&
		marks.length === record.count &&
		marks.every((mark) => mark <= Mark.failed) &&
		(fingerprints === undefined ||
			Buffer.byteLength(fingerprints, 'base64') === record.count * Float64Array.BYTES_PER_ELEMENT)
	);
}

export function checkRecord(stored: unknown, place: string): CommitRecord {
	const record = stored as CommitRecord;
	if (record?.version !== COMMIT_FORMAT) throw unreadable(place, record?.version);
	try {
		if (isSound(record)) return record;
	} catch {
		// A part that is missing or cannot be inflated is damage like any other.
	}
	throw unreadable(place);
}
