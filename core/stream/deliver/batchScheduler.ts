import { pause } from '../../support/waiting';
import type { StreamSession } from './session';
import type { BatchSender, PendingBatch } from './batchSender';
import { roundLength, unmixedLength } from './cutBatch';
import type { EventBuffer } from './eventBuffer';
import { documentKeyOf, type ReadyEvent } from './readyEvent';
import { BatchPlanner } from './batchPlanner';

type OrderingKey = string | number | null;

interface InFlightBatch {
	partition: number;
	/** What a later batch must wait for: documents, or a whole partition. Null stands for all. */
	claims: Set<OrderingKey>;
	acknowledged: Promise<void>;
}

/** Decides when the buffered events are cut into batches, and when each batch may go. */
export class BatchScheduler {
	private readonly flights = new Set<InFlightBatch>();
	private readonly isContinuous: boolean;
	private readonly rounds: BatchPlanner;

	constructor(
		private readonly run: StreamSession,
		private readonly buffer: EventBuffer,
		private readonly courier: BatchSender,
	) {
		this.isContinuous = run.settings.processingMode === 'continuous';
		this.rounds = new BatchPlanner(run, buffer);
	}

	/** Returns when the buffer is closed and all that it held is acknowledged. */
	async drain(): Promise<void> {
		const { buffer, flights } = this;
		const { checkpointer, settings, signal } = this.run;
		let nextRoundAt = 0;
		for (;;) {
			signal.throwIfAborted();
			if (buffer.events.length === 0) {
				checkpointer.advance(buffer.end);
				if (buffer.isClosed && flights.size === 0) return;
			}
			if (!buffer.hasBatch || !this.hasRoom()) await buffer.nextChange(signal);
			else if (performance.now() < nextRoundAt)
				await pause(nextRoundAt - performance.now(), signal);
			else {
				if (settings.batchIntervalMs > 0 && !this.isContinuous) {
					nextRoundAt = performance.now() + settings.batchIntervalMs;
				}
				for (const parcel of this.rounds.cut(this.nextRoundLength())) this.launch(parcel);
			}
		}
	}

	private hasRoom(): boolean {
		if (this.isContinuous) return this.freeRounds() > 0;
		// An idle partition need not wait for the slowest, but none gets more than one batch ahead.
		const busy = new Set([...this.flights].map(({ partition }) => partition));
		return busy.size < this.run.settings.maxPartitionCount && busy.size === this.flights.size;
	}

	private freeRounds(): number {
		const { maxInFlight, maxPartitionCount } = this.run.settings;
		const room = Math.max(maxInFlight, maxPartitionCount) - this.flights.size;
		return Math.floor(room / maxPartitionCount);
	}

	private claimsOf({ range, events }: PendingBatch): OrderingKey[] {
		if (this.isContinuous) return events.map(documentKeyOf);
		return [documentKeyOf(events[0]) === null ? null : range.partition];
	}

	private holds({ claims }: InFlightBatch, claim: OrderingKey): boolean {
		return claim === null || claims.has(claim) || claims.has(null);
	}

	private nextRoundLength(): number {
		const { settings } = this.run;
		const { events } = this.buffer;
		// Looking past the first full batch lets the other partitions fill theirs.
		if (!this.isContinuous)
			return roundLength(events, settings, settings.maxPartitionCount > 1 ? 2 : 1);
		const flights = [...this.flights];
		const mustWait = (event: ReadyEvent): boolean =>
			flights.some((flight) => this.holds(flight, documentKeyOf(event)));
		return unmixedLength(events, roundLength(events, settings), mustWait, this.freeRounds());
	}

	private launch(parcel: PendingBatch): void {
		const claims = this.claimsOf(parcel);
		const earlier = [...this.flights].filter((flight) =>
			claims.some((claim) => this.holds(flight, claim)),
		);
		const deliver = async (): Promise<void> => {
			await Promise.all(earlier.splice(0).map(({ acknowledged }) => acknowledged));
			await this.courier.deliver(parcel);
			this.flights.delete(flight);
			this.buffer.wake();
		};
		const flight: InFlightBatch = {
			partition: parcel.range.partition,
			claims: new Set(claims),
			acknowledged: deliver(),
		};
		flight.acknowledged.catch(this.run.fail);
		this.flights.add(flight);
	}
}
