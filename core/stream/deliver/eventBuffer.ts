import { untilAborted } from '../../support/waiting';
import type { ReadState } from '../model/readState';
import type { StreamSettings } from '../settings/streamSettings';
import { firstBatchSize } from './batchSize';
import type { ReadyEvent } from './readyEvents';

/** The most BSON in a batch. A single larger event travels alone. */
export const MAX_BATCH_BYTES = 8 * 1024 * 1024;

/** The events between the reader and the scheduler: about one round of batches, so memory stays flat. */
export class EventBuffer {
	events: ReadyEvent[] = [];
	/** Nothing more will come. */
	isClosed = false;
	private bytes = 0;
	private meanBytes = 1;
	isCaughtUp = true;
	/** Whether a batch could go now, if there were one. */
	isAwaited = true;
	/** The most events in a batch that is cut now. */
	batchSize: number;
	private waiters: (() => void)[] = [];

	constructor(
		private readonly settings: StreamSettings,
		/** How far the reader has come, which may be past the last event. */
		public end: ReadState,
	) {
		this.batchSize = firstBatchSize(settings);
	}

	get isFull(): boolean {
		const { maxPartitionCount } = this.settings;
		const maxBytes = MAX_BATCH_BYTES * Math.min(maxPartitionCount, 4);
		return this.events.length >= this.batchSize * maxPartitionCount || this.bytes >= maxBytes;
	}

	/** How many events like the latest ones a batch takes. */
	get eventsPerBatch(): number {
		return Math.min(this.batchSize, Math.ceil(MAX_BATCH_BYTES / this.meanBytes));
	}

	/** A backlog is left to fill whole batches; a lone event is not held back. */
	get hasBatch(): boolean {
		return this.events.length > 0 && (this.isFull || this.isCaughtUp || this.isClosed);
	}

	add(events: ReadyEvent[], end: ReadState, isCaughtUp: boolean): void {
		for (const event of events) {
			this.events.push(event);
			this.bytes += event.bytes.length;
		}
		if (this.events.length > 0) this.meanBytes = this.bytes / this.events.length;
		this.end = end;
		this.isCaughtUp = isCaughtUp;
		this.wake();
	}

	take(count: number): ReadyEvent[] {
		const taken = this.events.splice(0, count);
		for (const { bytes } of taken) this.bytes -= bytes.length;
		this.wake();
		return taken;
	}

	putBack(events: ReadyEvent[]): void {
		this.events = events.concat(this.events);
		for (const { bytes } of events) this.bytes += bytes.length;
	}

	resize(batchSize: number): void {
		if (batchSize === this.batchSize) return;
		this.batchSize = batchSize;
		this.wake();
	}

	close(): void {
		this.isClosed = true;
		this.wake();
	}

	wake(): void {
		for (const waiter of this.waiters.splice(0)) waiter();
	}

	async nextChange(signal: AbortSignal): Promise<void> {
		await untilAborted(new Promise<void>((resolve) => this.waiters.push(resolve)), signal);
	}
}
