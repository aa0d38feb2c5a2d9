import { type CommitRecord, isCommitted, Mark, marksOf } from './commitRecord';
import { decodeFingerprints } from './fingerprints';
import type { WriteInput } from './itemMarks';

/** Whether no item of the record's run is left to write. */
export function isFinished({ continuesOnFailure }: WriteInput, record: CommitRecord): boolean {
	const marks = marksOf(record);
	return !marks.includes(Mark.pending) && (continuesOnFailure || !marks.includes(Mark.failed));
}

/** Whether these runs took the whole input, so that it may come back in any form. */
export function cameToTheEnd(delivery: WriteInput, runs: readonly CommitRecord[]): boolean {
	const last = runs.reduce((a, b) => (b.run > a.run ? b : a));
	// Records of release 0.1.0 do not say.
	const wasLast = last.isLastRun ?? !delivery.mayRunAgain;
	return wasLast && runs.every((record) => isFinished(delivery, record));
}

/** Whether each item of the delivery was committed in one of these runs. */
export function holdEveryItem(
	{ fingerprints }: WriteInput,
	runs: readonly CommitRecord[],
): boolean {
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
