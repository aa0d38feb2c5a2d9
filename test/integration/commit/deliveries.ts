import type { CommitHost } from '../../../core/write/model/commitHost';
import type { TriggerBatch, TriggerOrigin } from '../../../core/origin';

/** A new execution of one node. Give several the same `memory` to share their static data. */
export function hostFor(extras: Partial<CommitHost> = {}, memory = new Map<string, string>()) {
	const host: CommitHost = {
		writerId: 'workflow/node',
		notes: {},
		staticStore: (key) => ({
			load: async () => memory.get(key),
			save: async (text) => void memory.set(key, text),
			close: async () => undefined,
		}),
		allowDirectory: async (path) => path,
		...extras,
	};
	return host;
}

export const position = (count: number) => String(count).padStart(8, '0');

/** The trigger's events with the indexes from `start` up to, but without, `end`. */
export function originOf(start: number, end: number, extras: Partial<TriggerBatch> = {}) {
	const origin: TriggerOrigin = {
		batch: {
			streamId: 'stream',
			after: position(start),
			through: position(end),
			partition: 0,
			partitionCount: 1,
			acknowledgedThrough: position(0),
			isCopy: false,
			...extras,
		},
		typesKept: true,
		documentsOnly: true,
		operationTypes: ['insert'],
		deploymentId: 'source',
		database: 'source',
		collections: ['events'],
	};
	return origin;
}

/** Halves a failing range as the trigger does, and returns the events that it sets aside. */
export async function searchDeadLetters(
	start: number,
	end: number,
	succeeds: (start: number, end: number) => Promise<boolean>,
): Promise<number[]> {
	if ((await succeeds(start, end)) || (await succeeds(start, end))) return [];
	if (end - start === 1) return [start];
	const middle = Math.floor((start + end) / 2);
	return [
		...(await searchDeadLetters(start, middle, succeeds)),
		...(await searchDeadLetters(middle, end, succeeds)),
	];
}
