import { setTimeout as sleep } from 'node:timers/promises';
import type { Lane } from './lane';
import { ALL_IDS, ID_COUNT } from './lifeWriter';

const WINDOW = ID_COUNT / 2;
const MAX_WAVES = 4;
/** Longer than any wait that a fault explains: a lease, a dead writer's locks, a few back-offs. */
const STALL_MS = 120_000;

export const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

/** Writes to the lanes in turn, as many events as it is told to. */
export class Traffic {
	private turn = 0;

	constructor(
		readonly lanes: readonly Lane[],
		private readonly random: () => number,
	) {}

	get written(): number {
		return sum(this.lanes.map(({ writer }) => writer.written));
	}

	async writeUpTo(total: number): Promise<void> {
		// Several waves over the same ids put several events of one document into one batch.
		const waves = Math.min(MAX_WAVES, Math.ceil((total - this.written) / WINDOW / 5));
		while (this.written < total) {
			const { writer } = this.lanes[this.turn++ % this.lanes.length];
			const first = Math.floor(this.random() * ID_COUNT);
			const ids = ALL_IDS.slice(0, WINDOW).map((offset) => (first + offset) % ID_COUNT);
			for (let wave = 0; wave < waves; wave++) await writer.advance(ids);
		}
	}
}

/**
 * Waits until at most `allowance` events are undelivered, and starts resting lanes again on the
 * way. Returns false if nothing moves any more.
 */
export async function catchUp(lanes: readonly Lane[], allowance = 0): Promise<boolean> {
	let least = Infinity;
	let movedAt = Date.now();
	for (; Date.now() - movedAt < STALL_MS; await sleep(50)) {
		const due = lanes.filter((lane) => lane.isResting && lane.backlog > allowance / lanes.length);
		await Promise.all(due.map((lane) => lane.republish()));
		const backlog = sum(lanes.map((lane) => lane.backlog));
		if (backlog <= allowance) return true;
		if (backlog < least) [least, movedAt] = [backlog, Date.now()];
	}
	return false;
}
