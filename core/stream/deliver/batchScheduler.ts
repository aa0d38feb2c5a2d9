import { pause } from '../../support/waiting';
import { BatchPlanner, type PendingBatch, roundLength, unmixedLength } from './batchPlanner';
import type { BatchSender } from './batchSender';
import type { EventBuffer } from './eventBuffer';
import { documentKeyOf, type ReadyEvent } from './readyEvents';
import type { StreamSession } from './session';

type OrderingKey = string | number | null;

interface InFlightBatch {
	partition: number;
	/** What a later batch must wait for: documents, or a whole partition. Null stands for all. */
	keys: Set<OrderingKey>;
	acknowledged: Promise<void>;
}

/**
 * Decides when the buffered events are cut into batches, and when each batch may go. The invariant:
 * an event is not delivered until all earlier events of its document are acknowledged or in the same
 * batch.
 *
 * Batches are cut in stream order, and each holds ordering keys: its partition, which the document's
 * id decides, or in continuous mode the ids themselves. A batch waits for every earlier batch that
 * shares a key with it, through all that batch's retries and halves. A drop or rename holds the key
 * null, which is shared with all. After a restart `replayPending` delivers the pending ranges oldest
 * first, one at a time, once the last session's batches have ended, and only then does this begin.
 *
 * Three things are outside it, by the user's choice: 'Immediately' acknowledges on sending, a dead
 * letter counts as acknowledged, and so does an execution that waits.
 */
export class BatchScheduler {
	private readonly inFlight = new Set<InFlightBatch>();
	private readonly isContinuous: boolean;
	private readonly planner: BatchPlanner;

	constructor(
		private readonly session: StreamSession,
		private readonly buffer: EventBuffer,
		private readonly sender: BatchSender,
	) {
		this.isContinuous = session.settings.processingMode === 'continuous';
		this.planner = new BatchPlanner(session, buffer);
	}

	/** Returns when the buffer is closed and all that it held is acknowledged. */
	async drain(): Promise<void> {
		const { buffer, inFlight } = this;
		const { checkpointer, settings, signal } = this.session;
		let nextRoundAt = 0;
		for (;;) {
			signal.throwIfAborted();
			if (buffer.events.length === 0) {
				checkpointer.advance(buffer.end);
				if (buffer.isClosed && inFlight.size === 0) return;
			}
			buffer.isAwaited = this.hasRoom();
			if (!buffer.hasBatch || !buffer.isAwaited) await buffer.nextChange(signal);
			else if (performance.now() < nextRoundAt)
				await pause(nextRoundAt - performance.now(), signal);
			else {
				if (settings.batchIntervalMs > 0 && !this.isContinuous) {
					nextRoundAt = performance.now() + settings.batchIntervalMs;
				}
				for (const batch of this.planner.cut(this.nextRoundLength())) this.launch(batch);
			}
		}
	}

	private hasRoom(): boolean {
		if (this.isContinuous) return this.freeRounds() > 0;
		// An idle partition need not wait for the slowest, but none gets more than one batch ahead.
		const busy = new Set([...this.inFlight].map(({ partition }) => partition));
		return busy.size < this.session.settings.maxPartitionCount && busy.size === this.inFlight.size;
	}

	private freeRounds(): number {
		const { maxInFlight, maxPartitionCount } = this.session.settings;
		const room = Math.max(maxInFlight, maxPartitionCount) - this.inFlight.size;
		return Math.floor(room / maxPartitionCount);
	}

	private orderingKeysOf({ range, events }: PendingBatch): OrderingKey[] {
		if (this.isContinuous) return events.map(documentKeyOf);
		return [documentKeyOf(events[0]) === null ? null : range.partition];
	}

	private holds({ keys }: InFlightBatch, key: OrderingKey): boolean {
		return key === null || keys.has(key) || keys.has(null);
	}

	private nextRoundLength(): number {
		const { settings } = this.session;
		const { events, batchSize } = this.buffer;
		// Looking past the first full batch lets the other partitions fill theirs.
		if (!this.isContinuous)
			return roundLength(events, settings, batchSize, settings.maxPartitionCount > 1 ? 2 : 1);
		const inFlight = [...this.inFlight];
		const mustWait = (event: ReadyEvent): boolean =>
			inFlight.some((sent) => this.holds(sent, documentKeyOf(event)));
		return unmixedLength(
			events,
			roundLength(events, settings, batchSize),
			mustWait,
			this.freeRounds(),
		);
	}

	private launch(batch: PendingBatch): void {
		const keys = this.orderingKeysOf(batch);
		const earlier = [...this.inFlight].filter((sent) => keys.some((key) => this.holds(sent, key)));
		const deliver = async (): Promise<void> => {
			const { held } = this.sender.backlog;
			held.add(batch.events);
			await Promise.all(earlier.splice(0).map(({ acknowledged }) => acknowledged));
			held.delete(batch.events);
			await this.sender.deliver(batch);
			this.inFlight.delete(sent);
			this.buffer.wake();
		};
		const sent: InFlightBatch = {
			partition: batch.range.partition,
			keys: new Set(keys),
			acknowledged: deliver(),
		};
		sent.acknowledged.catch(this.session.fail);
		this.inFlight.add(sent);
	}
}
