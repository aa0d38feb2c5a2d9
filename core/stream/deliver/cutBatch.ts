import type { StreamSettings } from '../settings/streamSettings';
import { documentKeyOf, partitionOf, type ReadyEvent } from './readyEvent';

/** Of BSON. A single larger event travels alone. */
export const MAX_BATCH_BYTES = 8 * 1024 * 1024;

export const runsSideBySide = (settings: StreamSettings): boolean =>
	settings.maxPartitionCount > 1 || settings.processingMode === 'continuous';

/** How many of the events make the next round: it ends where one partition has `depth` batches. */
export function roundLength(events: ReadyEvent[], settings: StreamSettings, depth = 1): number {
	const { maxPartitionCount } = settings;
	const [maxCount, maxBytes] = [depth * settings.maxBatchSize, depth * MAX_BATCH_BYTES];
	const batches = Array.from({ length: maxPartitionCount }, () => ({ count: 0, bytes: 0 }));
	const isCopy = events[0].position.kind === 'copy';
	const checksKeys = runsSideBySide(settings);
	for (const [index, event] of events.entries()) {
		if ((event.position.kind === 'copy') !== isCopy) return index;
		// A drop or rename concerns every document, so nothing may run beside it.
		if (checksKeys && documentKeyOf(event) === null) return Math.max(index, 1);
		const batch = batches[partitionOf(event, maxPartitionCount)];
		batch.bytes += event.bytes.length;
		if (++batch.count > maxCount || (batch.count > 1 && batch.bytes > maxBytes)) return index;
	}
	return events.length;
}

/**
 * In continuous mode, keeps events that must wait apart from those that need not. That costs a
 * batch for each change between the two, so under load, when there is no room, they go together.
 */
export function unmixedLength(
	events: ReadyEvent[],
	length: number,
	mustWait: (event: ReadyEvent) => boolean,
	freeRounds: number,
): number {
	const changes: number[] = [];
	for (let index = 1; index < length && changes.length < freeRounds; index++) {
		if (mustWait(events[index]) !== mustWait(events[index - 1])) changes.push(index);
	}
	return changes.length < freeRounds ? (changes[0] ?? length) : length;
}
