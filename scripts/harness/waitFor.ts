import { setTimeout as sleep } from 'node:timers/promises';

export interface WaitOptions {
	timeoutMs?: number;
	intervalMs?: number;
}

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/** Polls until `probe` gives a truthy value, and returns it. An error from the probe ends the wait. */
export async function waitFor<T>(
	description: string,
	probe: () => T | Promise<T>,
	{ timeoutMs = 30_000, intervalMs = 25 }: WaitOptions = {},
): Promise<Truthy<T>> {
	const deadline = Date.now() + timeoutMs;
	for (;;) {
		const value = await probe();
		if (value) return value as Truthy<T>;
		if (Date.now() >= deadline) {
			throw new Error(`Gave up after ${timeoutMs} ms of waiting for ${description}`);
		}
		await sleep(intervalMs);
	}
}
