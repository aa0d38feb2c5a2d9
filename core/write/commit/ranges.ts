import type { TriggerBatch } from '../../origin';

/** The events of one partition whose position keys are in (after, through]. */
export type KeyRange = Pick<TriggerBatch, 'after' | 'through' | 'partition' | 'partitionCount'>;

export function rangeOf({ after, through, partition, partitionCount }: TriggerBatch): KeyRange {
	return { after, through, partition, partitionCount };
}

const sharesPartition = (a: KeyRange, b: KeyRange): boolean =>
	a.partition === b.partition && a.partitionCount === b.partitionCount;

/** Whether an event can be in both ranges. Partitions of different counts share documents. */
export const overlaps = (a: KeyRange, b: KeyRange): boolean =>
	a.after < b.through &&
	b.after < a.through &&
	(a.partition === b.partition || a.partitionCount !== b.partitionCount);

export const contains = (outer: KeyRange, inner: KeyRange): boolean =>
	sharesPartition(outer, inner) && outer.after <= inner.after && inner.through <= outer.through;

export const isSameRange = (a: KeyRange, b: KeyRange): boolean => contains(a, b) && contains(b, a);

export const isPartOf = (part: KeyRange, whole: KeyRange): boolean =>
	contains(whole, part) && !contains(part, whole);

export const byPosition = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

export function isCoveredBy(range: KeyRange, others: readonly KeyRange[]): boolean {
	let reached = range.after;
	for (const other of others.toSorted((a, b) => byPosition(a.after, b.after))) {
		const adjoins = sharesPartition(other, range) && other.after <= reached;
		if (adjoins && other.through > reached) reached = other.through;
	}
	return reached >= range.through;
}
