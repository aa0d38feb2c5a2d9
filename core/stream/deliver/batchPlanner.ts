import type { PendingRange } from '../checkpoint/streamCheckpoint';
import { isAfter } from '../model/position';
import { stateAt } from '../model/readState';
import type { StreamSettings } from '../settings/streamSettings';
import { type EventBuffer, MAX_BATCH_BYTES } from './eventBuffer';
import { documentKeyOf, partitionOf, type ReadyEvent } from './readyEvents';
import type { StreamSession } from './session';

/** A batch whose range is in the checkpoint, and that has not been acknowledged yet. */
export interface PendingBatch {
	range: PendingRange;
	events: ReadyEvent[];
	isRedelivery?: boolean;
	/** Whether the reader had nothing more when the batch was cut. */
	isCaughtUp?: boolean;
}

const runsSideBySide = (settings: StreamSettings): boolean =>
	settings.maxPartitionCount > 1 || settings.processingMode === 'continuous';

/** A range is read again in one state, so its events must have been read in one. */
function isReadAlike({ position, readIn }: ReadyEvent, other: ReadyEvent): boolean {
	if (position.kind !== 'copy')
		return other.position.kind !== 'copy' && readIn.copy === other.readIn.copy;
	const isSameCopy =
		other.position.kind === 'copy' && readIn.copy.current === other.readIn.copy.current;
	return isSameCopy && readIn.position === other.readIn.position;
}

/**
 * A round is the events that are cut into batches together, one batch for each partition. This is
 * the length of the next round: it ends where one partition has `depth` full batches.
 */
export function roundLength(
	events: ReadyEvent[],
	settings: StreamSettings,
	batchSize = settings.maxBatchSize,
	depth = 1,
): number {
	const { maxPartitionCount } = settings;
	const [maxCount, maxBytes] = [depth * batchSize, depth * MAX_BATCH_BYTES];
	const batches = Array.from({ length: maxPartitionCount }, () => ({ count: 0, bytes: 0 }));
	const checksKeys = runsSideBySide(settings);
	for (const [index, event] of events.entries()) {
		if (!isReadAlike(events[0], event)) return index;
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

/**
 * Cuts the buffer's first events into one batch for each partition, and records their ranges. What a
 * full batch has no room for goes back into the buffer, under a pending range that the next round
 * replaces. That range has never been delivered, so it is free to change.
 */
export class BatchPlanner {
	private leftOver: PendingRange[] = [];
	private leftOverCount = 0;

	constructor(
		private readonly session: Pick<StreamSession, 'checkpointer' | 'settings'>,
		private readonly buffer: EventBuffer,
	) {}

	/** A round takes all that the last one left over, even if batches have become smaller since. */
	cut(length: number): PendingBatch[] {
		const { checkpointer, settings } = this.session;
		const events = this.buffer.take(Math.max(length, this.leftOverCount));
		const { position: last, readIn } = events[events.length - 1];
		const { copy, position: changesAt } = checkpointer.checkpoint;
		const { current, queue } = readIn.copy;
		const copiedAt = current && copy.current !== current ? current.start : copy.position;
		const position = last.kind === 'copy' ? copiedAt : changesAt;
		const through = isAfter(position, last) ? position : last;
		const reading = (last.kind === 'copy' || queue.length > 0) && { readIn };

		const partitionCount = settings.maxPartitionCount;
		const shares = Array.from({ length: partitionCount }, (): ReadyEvent[] => []);
		for (const event of events) shares[partitionOf(event, partitionCount)].push(event);

		const batches: PendingBatch[] = [];
		const rests: PendingBatch[] = [];
		for (const [partition, share] of shares.entries()) {
			if (share.length === 0) continue;
			const after = this.leftOver.find((range) => range.partition === partition)?.after ?? position;
			const range = { after, through, partition, partitionCount, ...reading };
			const rest = share.splice(roundLength(share, settings, this.buffer.batchSize));
			const end = rest.length > 0 ? share[share.length - 1].position : through;
			batches.push({ range: { ...range, through: end }, events: share });
			if (rest.length > 0) rests.push({ range: { ...range, after: end }, events: rest });
		}

		const ranges = [...batches, ...rests].map(({ range }) => range);
		checkpointer.record(ranges, stateAt(readIn, through), this.leftOver);
		this.leftOver = ranges.slice(batches.length);
		const waiting = new Set(rests.flatMap((rest) => rest.events));
		this.leftOverCount = waiting.size;
		if (waiting.size > 0) this.buffer.putBack(events.filter((event) => waiting.has(event)));
		const { buffer } = this;
		const isCaughtUp =
			buffer.isCaughtUp && buffer.events.length + buffer.end.copy.queue.length === 0;
		return batches.map((batch) => ({ ...batch, isCaughtUp }));
	}
}
