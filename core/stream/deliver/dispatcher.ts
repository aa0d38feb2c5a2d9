import { pause } from '../../waiting';
import type { Run } from '../run';
import type { Courier, Parcel } from './courier';
import { roundLength, unmixedLength } from './cutBatch';
import type { EventBuffer } from './eventBuffer';
import { documentKeyOf, partitionOf, type ReadyEvent } from './readyEvent';

interface Flight {
	/** Known in continuous mode only. Null among them stands for every document. */
	documents: Set<string | null>;
	acknowledged: Promise<void>;
}

/** Cuts the buffered events into batches, and decides when each may go. */
export class Dispatcher {
	private readonly flights = new Set<Flight>();
	private readonly isContinuous: boolean;

	constructor(
		private readonly run: Run,
		private readonly buffer: EventBuffer,
		private readonly courier: Courier,
	) {
		this.isContinuous = run.settings.processingMode === 'continuous';
	}

	/** Returns when the buffer is closed and all that it held is acknowledged. */
	async drain(): Promise<void> {
		const { buffer, flights } = this;
		const { progress, settings, signal } = this.run;
		let nextRoundAt = 0;
		for (;;) {
			signal.throwIfAborted();
			if (buffer.events.length === 0) {
				progress.advance(buffer.end);
				if (buffer.isClosed && flights.size === 0) return;
			}
			if (!buffer.hasBatch || this.freeRounds() < 1) await buffer.nextChange(signal);
			else if (performance.now() < nextRoundAt)
				await pause(nextRoundAt - performance.now(), signal);
			else {
				if (settings.batchIntervalMs > 0 && !this.isContinuous) {
					nextRoundAt = performance.now() + settings.batchIntervalMs;
				}
				for (const parcel of this.cutRound()) this.launch(parcel);
			}
		}
	}

	private freeRounds(): number {
		const { maxInFlight, maxPartitionCount } = this.run.settings;
		const room = this.isContinuous ? Math.max(maxInFlight, maxPartitionCount) : maxPartitionCount;
		return Math.floor((room - this.flights.size) / maxPartitionCount);
	}

	private holds({ documents }: Flight, key: string | null): boolean {
		return key === null || documents.has(key) || documents.has(null);
	}

	private cutRound(): Parcel[] {
		const { progress, settings } = this.run;
		const { events: buffered } = this.buffer;
		let length = roundLength(buffered, settings);
		if (this.isContinuous) {
			const flights = [...this.flights];
			const mustWait = (event: ReadyEvent): boolean =>
				flights.some((flight) => this.holds(flight, documentKeyOf(event)));
			length = unmixedLength(buffered, length, mustWait, this.freeRounds());
		}
		const events = this.buffer.take(length);
		const through = events[length - 1].position;
		if (through.kind !== 'copy') progress.advance(progress.checkpoint.streamFrom);

		const { position: after } = progress.checkpoint;
		const partitionCount = settings.maxPartitionCount;
		const parcels = Array.from({ length: partitionCount }, (_, partition): Parcel => ({
			range: { after, through, partition, partitionCount },
			events: [],
		}));
		for (const event of events) parcels[partitionOf(event, partitionCount)].events.push(event);
		const filled = parcels.filter((parcel) => parcel.events.length > 0);
		progress.record(filled.map(({ range }) => range));
		return filled;
	}

	private launch(parcel: Parcel): void {
		const keys = this.isContinuous ? parcel.events.map(documentKeyOf) : [];
		const earlier = [...this.flights].filter((flight) =>
			keys.some((key) => this.holds(flight, key)),
		);
		const deliver = async (): Promise<void> => {
			await Promise.all(earlier.splice(0).map(({ acknowledged }) => acknowledged));
			await this.courier.deliver(parcel);
			this.flights.delete(flight);
			this.buffer.wake();
		};
		const flight: Flight = { documents: new Set(keys), acknowledged: deliver() };
		flight.acknowledged.catch(this.run.fail);
		this.flights.add(flight);
	}
}
