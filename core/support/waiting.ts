import { setTimeout as setTimer } from 'node:timers/promises';

import { StreamsError } from './errors';

const cancelled = (): StreamsError =>
	new StreamsError('CANCELLED', 'The work was stopped', 'Start it again if that was not intended.');

/** Stops waiting for work that cannot be cancelled itself. Its late rejection is absorbed. */
export function untilAborted<Value>(work: Promise<Value>, signal?: AbortSignal): Promise<Value> {
	if (!signal) return work;
	return new Promise((resolve, reject) => {
		const abort = (): void => reject(cancelled());
		if (signal.aborted) abort();
		signal.addEventListener('abort', abort, { once: true });
		work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
	});
}

export const TIMED_OUT = Symbol('timed out');

export async function withTimeout<Value>(
	ms: number,
	work: Promise<Value>,
	{ keepsProcessAlive = true } = {},
): Promise<Value | typeof TIMED_OUT> {
	let timer: NodeJS.Timeout | undefined;
	const timeout = new Promise<typeof TIMED_OUT>((resolve) => {
		timer = setTimeout(resolve, ms, TIMED_OUT);
		if (!keepsProcessAlive) timer.unref();
	});
	try {
		return await Promise.race([work, timeout]);
	} finally {
		clearTimeout(timer);
	}
}

/** Rejects as soon as the signal aborts, and leaves no timer behind. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
	await untilAborted(setTimer(ms, undefined, { signal }), signal);
}

/** The wait after this many failures in a row: it doubles with each, up to `longestMs`. */
export const backOffMs = (failures: number, firstMs: number, longestMs: number): number =>
	Math.min(firstMs * 2 ** (failures - 1), longestMs);
