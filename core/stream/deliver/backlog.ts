import type { Waiting } from '../model/host';
import { timeOf } from '../model/position';
import type { EventBuffer } from './eventBuffer';
import type { ReadyEvent } from './readyEvents';

/** The events that have been read, and are not acknowledged yet. */
export class Backlog {
	/** Batches that wait for an earlier one. */
	readonly held = new Set<ReadyEvent[]>();
	/** Batches that the host has, or gets again after a pause. */
	readonly underWay = new Set<ReadyEvent[]>();

	constructor(readonly buffer: EventBuffer) {}

	get waiting(): Waiting {
		const { events, isFull, isCaughtUp } = this.buffer;
		const count = [...this.held].reduce((sum, { length }) => sum + length, events.length);
		return { count, hasMore: isFull || !isCaughtUp };
	}

	/** When the oldest change was made, in the server's seconds. Copied documents have no such time. */
	get oldestChangeAt(): number | undefined {
		const times = [...this.underWay, ...this.held, this.buffer.events].flatMap(([first]) =>
			first && first.position.kind !== 'copy' ? timeOf(first.position).t : [],
		);
		return times.length > 0 ? Math.min(...times) : undefined;
	}
}
