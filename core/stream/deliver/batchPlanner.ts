import { isAfter } from '../model/position';
import type { PendingRange } from '../checkpoint/streamCheckpoint';
import type { StreamSession } from './session';
import type { PendingBatch } from './batchSender';
import { roundLength } from './cutBatch';
import type { EventBuffer } from './eventBuffer';
import { partitionOf, type ReadyEvent } from './readyEvent';

/**
 * Deals the buffer's first events out to the partitions, and records the ranges. What a full batch
 * has no room for goes back into the buffer, under a pending range that the next round replaces.
 * That range has never been delivered, so it is free to change.
 */
export class BatchPlanner {
	private leftOver: PendingRange[] = [];

	constructor(
		private readonly run: Pick<StreamSession, 'checkpointer' | 'settings'>,
		private readonly buffer: EventBuffer,
	) {}

	/** `length` must cover the events that the last round left over. */
	cut(length: number): PendingBatch[] {
		const { checkpointer, settings } = this.run;
		const events = this.buffer.take(length);
		const last = events[length - 1].position;
		if (last.kind !== 'copy') checkpointer.advance(checkpointer.checkpoint.streamFrom);
		const { position } = checkpointer.checkpoint;
		const through = isAfter(position, last) ? position : last;

		const partitionCount = settings.maxPartitionCount;
		const shares = Array.from({ length: partitionCount }, (): ReadyEvent[] => []);
		for (const event of events) shares[partitionOf(event, partitionCount)].push(event);

		const parcels: PendingBatch[] = [];
		const rests: PendingBatch[] = [];
		for (const [partition, share] of shares.entries()) {
			if (share.length === 0) continue;
			const after = this.leftOver.find((range) => range.partition === partition)?.after ?? position;
			const range = { after, through, partition, partitionCount };
			const rest = share.splice(roundLength(share, settings));
			const end = rest.length > 0 ? share[share.length - 1].position : through;
			parcels.push({ range: { ...range, through: end }, events: share });
			if (rest.length > 0) rests.push({ range: { ...range, after: end }, events: rest });
		}

		const ranges = [...parcels, ...rests].map(({ range }) => range);
		checkpointer.record(ranges, through, this.leftOver);
		this.leftOver = ranges.slice(parcels.length);
		const waiting = new Set(rests.flatMap((rest) => rest.events));
		if (waiting.size > 0) this.buffer.putBack(events.filter((event) => waiting.has(event)));
		return parcels;
	}
}
