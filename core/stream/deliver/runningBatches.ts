import { rangeId } from '../checkpoint/ranges';
import type { PendingRange } from '../checkpoint/streamCheckpoint';

interface Running {
	streamId: string;
	rangeId: string;
	/** Settles within the acknowledge timeout, and never rejects. */
	isHandled: Promise<boolean>;
}

/**
 * Batches that the host still works on, by checkpoint. They outlive a trigger that is stopped. If
 * its successor replayed them at once, the old run could finish last and undo newer changes.
 */
const runningByKey = new Map<string, Set<Running>>();

/** Returns the function that strikes the batch off again. */
export function noteRunning(
	key: string,
	streamId: string,
	range: PendingRange,
	isHandled: Promise<boolean>,
): () => void {
	const entry = { streamId, rangeId: rangeId(range), isHandled };
	const entries = runningByKey.get(key) ?? new Set();
	runningByKey.set(key, entries.add(entry));
	return () => {
		entries.delete(entry);
		if (entries.size === 0 && runningByKey.get(key) === entries) runningByKey.delete(key);
	};
}

export const hasRunning = (key: string): boolean => runningByKey.has(key);

/** Waits for the batches under this key, and names each that was handled as soon as it is. */
export async function awaitRunning(
	key: string,
	onHandled: (streamId: string, rangeId: string) => void,
): Promise<void> {
	await Promise.all(
		[...(runningByKey.get(key) ?? [])].map(async (entry) => {
			if (await entry.isHandled) onHandled(entry.streamId, entry.rangeId);
		}),
	);
}

export function forgetRunning(key: string): void {
	runningByKey.delete(key);
}
