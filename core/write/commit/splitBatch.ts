import { isCommitted, Mark, marksOf, type KeyRange, type RangeRecord } from './commitRecord';
import { decodeFingerprints } from './fingerprints';
import { type WriteInput, ItemMarks } from './itemMarks';
import { isPartOf } from './ranges';

/**
 * Works out which items of a part of a split batch were committed with the whole. Items carry no
 * position, so they go by content: each committed item can be claimed by one part, once.
 * Undefined when an item may be a committed one whose content has changed since.
 */
export function inheritFromWhole(
	delivery: WriteInput,
	range: KeyRange,
	family: readonly RangeRecord[],
): ItemMarks | undefined {
	const unclaimed = new Map<number, number>();
	const leftUndone = new Set<number>();
	for (const record of family) {
		if (record.fingerprints === undefined) return undefined;
		const marks = marksOf(record);
		// What a part had claimed is open again once that part is split in turn.
		const wasSplit = [range, ...family.map((other) => other.range)].some((other) =>
			isPartOf(other, record.range),
		);
		decodeFingerprints(record.fingerprints).forEach((print, index) => {
			const committed = Number(marks[index] === Mark.done);
			const claimed = Number(isCommitted(marks[index]) && !wasSplit);
			unclaimed.set(print, (unclaimed.get(print) ?? 0) + committed - claimed);
			if (!isCommitted(marks[index])) leftUndone.add(print);
		});
	}

	const progress = new ItemMarks(delivery);
	let hasStranger = false;
	for (const [index, print] of delivery.fingerprints.entries()) {
		const available = unclaimed.get(print) ?? 0;
		if (available > 0) {
			unclaimed.set(print, available - 1);
			progress.inherit(index);
		} else if (!leftUndone.has(print)) {
			hasStranger = true;
		}
	}
	const isAllClaimed = [...unclaimed.values()].every((count) => count <= 0);
	return hasStranger && !isAllClaimed ? undefined : progress;
}
