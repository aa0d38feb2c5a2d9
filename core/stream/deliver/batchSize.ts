import type { StreamSettings } from '../settings/streamSettings';

const SMALLEST = 100;
/** Long enough that an execution's own cost is small beside it, and short enough to repeat. */
const TARGET_MS = 3_000;
const GREATEST_GROWTH = 4;

export const firstBatchSize = ({ sizesBatches, maxBatchSize }: StreamSettings): number =>
	sizesBatches ? SMALLEST : maxBatchSize;

/** The size to go on with, after the workflow has taken `ms` to handle `count` events. */
export function nextBatchSize(
	{ sizesBatches, maxBatchSize }: StreamSettings,
	size: number,
	{ count, ms }: { count: number; ms: number },
): number {
	if (!sizesBatches) return size;
	const fitting = Math.floor((count * TARGET_MS) / Math.max(ms, 1));
	if (ms > TARGET_MS) return Math.max(SMALLEST, Math.min(size, fitting));
	// Growth goes by the count, since a few events say little about how long many would take.
	return Math.max(size, Math.min(fitting, count * GREATEST_GROWTH, maxBatchSize));
}
