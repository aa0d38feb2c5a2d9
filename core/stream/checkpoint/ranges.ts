import { isAfter, keyOf, type Position, type StreamPosition } from '../model/position';
import type { PendingRange, StreamCheckpoint } from './streamCheckpoint';

export const rangeId = ({ after, through, partition }: PendingRange): string =>
	`${keyOf(after)} ${keyOf(through)} ${partition}`;

/** The end of the unbroken run of acknowledged batches. */
export function acknowledgedPosition({ position, pending }: StreamCheckpoint): Position {
	return pending.reduce((least, { after }) => (isAfter(least, after) ? after : least), position);
}

/** The server's oplog has to reach back to here. */
export function oldestNeeded(checkpoint: StreamCheckpoint): StreamPosition {
	const position = acknowledgedPosition(checkpoint);
	return position.kind === 'copy' ? checkpoint.streamFrom : position;
}
