import type { PendingRange } from '../checkpoint/streamCheckpoint';
import type { StreamSession } from './session';

interface RunningBatch {
	streamId: string;
	range: PendingRange;
	/** Settles within the acknowledge timeout, and never rejects. */
	isHandled: Promise<boolean>;
}

/**
 * Batches that the host still works on, by checkpoint. They outlive a trigger that is stopped. If
 * its successor replayed them at once, the old execution could finish last and undo newer changes.
 */
export const runningBatches = new Map<string, Set<RunningBatch>>();

/** Returns the function that takes the batch off the list again. */
export function noteRunning(
	{ host: { checkpointKey: key }, checkpointer }: StreamSession,
	range: PendingRange,
	isHandled: Promise<boolean>,
): () => void {
	const batch = { streamId: checkpointer.checkpoint.streamId, range, isHandled };
	const batches = runningBatches.get(key) ?? new Set();
	runningBatches.set(key, batches.add(batch));
	return () => {
		batches.delete(batch);
		if (batches.size === 0 && runningBatches.get(key) === batches) runningBatches.delete(key);
	};
}

/** Acknowledges the batches of a stopped session as the host finishes them. */
export async function collectRunning({ host, checkpointer }: StreamSession): Promise<void> {
	const batches = [...(runningBatches.get(host.checkpointKey) ?? [])];
	const collect = async ({ streamId, range, isHandled }: RunningBatch): Promise<void> => {
		const isOurs = streamId === checkpointer.checkpoint.streamId;
		if ((await isHandled) && isOurs) checkpointer.acknowledge(range, 0);
	};
	await Promise.all(batches.map(collect));
}
