import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 10;

/** Cuts a long loop into slices, between which the host's event loop and our own sockets run. */
export class Pacer {
	private sliceStart = performance.now();

	isDue(): boolean {
		return performance.now() - this.sliceStart > SLICE_MS;
	}

	async pause(): Promise<void> {
		await nextTurn();
		this.sliceStart = performance.now();
	}
}
