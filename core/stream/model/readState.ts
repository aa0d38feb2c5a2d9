import { type CopyPosition, labelOf, type Position, type StreamPosition } from './position';

/** The copy of one collection, from its first chunk on. */
export interface CollectionCopy {
	/** The position before its first event. */
	start: CopyPosition;
	/** The greatest id when it began, spelled as a position's. Absent if there was no document. */
	lastId?: string;
	collation?: Record<string, unknown>;
	/** An estimate. */
	total: number;
}

export interface CopyState {
	/** The collections that are still to copy. The first one's turn has come. */
	queue: string[];
	/** Its label counts on through all the copies of a stream. */
	position: CopyPosition;
	current?: CollectionCopy;
}

/** How far the changes and the copy have been read. Which inserts arrive by which depends on both. */
export interface ReadState {
	position: StreamPosition;
	copy: CopyState;
}

export const NO_COPY: CopyState = { queue: [], position: { kind: 'copy', label: labelOf(0) } };

/** A collection that is under way begins again if it is among these. */
export function withQueued(copy: CopyState, collections: string[]): CopyState {
	if (collections.length === 0) return copy;
	const current = collections.includes(copy.queue[0]) ? undefined : copy.current;
	return { ...copy, queue: [...new Set([...copy.queue, ...collections])], current };
}

export function withoutQueued(copy: CopyState, isGone: (collection: string) => boolean): CopyState {
	if (!copy.queue.some(isGone)) return copy;
	const current = isGone(copy.queue[0]) ? undefined : copy.current;
	return { ...copy, queue: copy.queue.filter((name) => !isGone(name)), current };
}

/** The state just after an event, from that in which it was read. */
export const stateAt = ({ position, copy }: ReadState, at: Position): ReadState =>
	at.kind === 'copy' ? { position, copy: { ...copy, position: at } } : { position: at, copy };

export interface CopyProgress {
	collection: string;
	copied: number;
	/** An estimate. */
	total: number;
}

export function copyProgress({ queue, current, position }: CopyState): CopyProgress | undefined {
	if (!current) return undefined;
	// The label of a document that was read again begins with that of its range's start.
	const copied =
		Number(position.label.slice(0, current.start.label.length)) - Number(current.start.label);
	return { collection: queue[0], copied, total: Math.max(copied, current.total) };
}
