import { untilAborted } from './waiting';

const lastInLine = new Map<string, Promise<unknown>>();

/** Runs work for one key in the order of arrival, within this process. */
export async function inTurn<Value>(
	key: string,
	work: () => Promise<Value>,
	signal?: AbortSignal,
): Promise<Value> {
	const ahead = lastInLine.get(key) ?? Promise.resolve();
	const result = untilAborted(ahead, signal).then(work);
	const line = Promise.allSettled([ahead, result]).then(() => {
		if (lastInLine.get(key) === line) lastInLine.delete(key);
	});
	lastInLine.set(key, line);
	return await result;
}
