import {
	type ClusterTime,
	type CopyPosition,
	isAfter,
	justAfter,
	keyVersionOf,
	type Position,
	type StreamPosition,
} from '../model/position';
import type { Page, ReadContext } from './page';
import { hasPassed, readChanges } from './readChanges';
import { readCopy } from './readCopy';

/** Everything after `from`: the rest of the copy, then the changes, for ever or up to `until`. */
export async function* readOnwards(
	context: ReadContext,
	streamFrom: StreamPosition,
	from: Position,
	until?: ClusterTime,
): AsyncGenerator<Page> {
	if (from.kind === 'copy') {
		yield* readCopy(context, streamFrom, from);
		yield { events: [], end: streamFrom, isCaughtUp: true };
	}
	const start = from.kind === 'copy' ? streamFrom : from;
	if (!until) return yield* readChanges(context, start);

	const limit = justAfter(until);
	if (!isAfter(limit, start)) return;
	for await (const page of readChanges(context, start, { notBefore: until })) {
		if (hasPassed(page, until)) {
			const events = page.events.filter(({ position }) => !isAfter(position, limit));
			return yield { ...page, events, end: limit, isCaughtUp: true };
		}
		yield page;
	}
}

/** The events in (after, through] once more. It ends only on proof that none is left. */
export async function* readRange(
	context: ReadContext,
	streamFrom: StreamPosition,
	after: Position,
	through: Position,
): AsyncGenerator<Page> {
	if (after.kind === 'copy')
		return yield* readCopy(context, streamFrom, after, through as CopyPosition);
	for await (const page of readChanges(context, after, { keyVersion: keyVersionOf(through) })) {
		yield { ...page, events: page.events.filter(({ position }) => !isAfter(position, through)) };
		if (!isAfter(through, page.end)) return;
	}
}
