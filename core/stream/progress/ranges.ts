import { isAfter, keyOf, type Position, type StreamPosition } from '../position';
import type { Range, StreamCheckpoint } from './streamCheckpoint';

export const rangeId = ({ after, through, partition }: Range): string =>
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

/** The server finds a token only if its event still passes the filter. It always finds a time. */
export function withPositionsFoundByTime(checkpoint: StreamCheckpoint): StreamCheckpoint {
	const byTime = <Kind extends Position>(position: Kind): Kind =>
		position.kind === 'token' ? { ...position, isFoundByTime: true } : position;
	return {
		...checkpoint,
		position: byTime(checkpoint.position),
		pending: checkpoint.pending.map((range) => ({
			...range,
			after: byTime(range.after),
			through: byTime(range.through),
		})),
	};
}
