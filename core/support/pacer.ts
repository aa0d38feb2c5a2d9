import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

const SLICE_MS = 10;
const LOOK_MS = 1;

/** Cuts a long loop into slices, between which the host's event loop and our own sockets run. */
export class Pacer {
	private sliceStart = performance.now();

	/** While the work `canWait`, a pause lasts until the thread has had nothing else to do. */
	constructor(private readonly canWait?: () => boolean) {}

	isDue(): boolean {
		return performance.now() - this.sliceStart > SLICE_MS;
	}

	async pause(): Promise<void> {
		await nextTurn();
		while (this.canWait?.()) {
			const before = performance.eventLoopUtilization();
			await sleep(LOOK_MS);
			if (performance.eventLoopUtilization(before).utilization < 0.5) break;
		}
		this.sliceStart = performance.now();
	}
}
