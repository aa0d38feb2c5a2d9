export interface QueueEntry {
	/** How many documents it holds. */
	size: number;
	/** Neighbours with the same key share a batch. Without a key it goes alone. */
	key?: string;
}

export interface AccumulatorLimits {
	/** With this much waiting, there is no reason to linger. */
	sendAt: number;
	maxBatch: number;
	lingerMs: number;
	/** Counts what is being handled too. */
	capacity: number;
}

/** A bounded queue that is handled in batches, one at a time and in order of arrival. */
export class RecordAccumulator<Entry extends QueueEntry> {
	private readonly queue: Entry[] = [];
	private held = 0;
	private timer?: NodeJS.Timeout;
	private draining?: Promise<void>;
	private mayLinger = true;

	/** `handle` must not reject. */
	constructor(
		private readonly limits: AccumulatorLimits,
		private readonly handle: (batch: Entry[]) => Promise<void>,
	) {}

	/** False when there is no room. An entry beyond the whole capacity fits an empty queue. */
	add(entry: Entry): boolean {
		const { capacity, sendAt, lingerMs } = this.limits;
		if (this.held > 0 && this.held + entry.size > capacity) return false;
		this.queue.push(entry);
		this.held += entry.size;
		const isDue = entry.key === undefined || this.held >= Math.min(sendAt, capacity);
		if (isDue || !this.mayLinger) this.start();
		else if (!this.draining) this.timer ??= setTimeout(() => this.start(), lingerMs);
		return true;
	}

	/** Stops lingering, and returns when the queue is empty. */
	async flush(): Promise<void> {
		this.mayLinger = false;
		if (this.queue.length > 0) this.start();
		while (this.draining) await this.draining;
	}

	private start(): void {
		clearTimeout(this.timer);
		this.timer = undefined;
		this.draining ??= this.drain();
	}

	/** What arrives during one batch has lingered enough by its end. */
	private async drain(): Promise<void> {
		do {
			const batch = this.takeBatch();
			await this.handle(batch);
			for (const { size } of batch) this.held -= size;
		} while (this.queue.length > 0);
		this.draining = undefined;
	}

	private takeBatch(): Entry[] {
		const { queue, limits } = this;
		const { key } = queue[0];
		let length = 1;
		while (key !== undefined && length < limits.maxBatch && queue[length]?.key === key) length++;
		return queue.splice(0, length);
	}
}
