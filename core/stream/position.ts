/** The server's logical clock: seconds, and a counter within the second. */
export interface ClusterTime {
	t: number;
	i: number;
}

/** Just after the event, or the stretch without events, that a resume token stands for. */
export interface TokenPosition {
	kind: 'token';
	data: string;
	typeBits?: string;
	/** The server may no longer know this token, so reading starts at its time and skips up to it. */
	isFoundByTime?: true;
}

/** Just before the first event of that time. */
export interface TimePosition extends ClusterTime {
	kind: 'time';
}

/** Just after one document of the initial copy, or before the first. */
export interface CopyPosition {
	kind: 'copy';
	/** Digits that order the copy's positions, since ids of mixed types do not sort as text. */
	label: string;
	collection?: string;
	/** The BSON document `{ copiedId }` in base64, which keeps the id's exact type. */
	id?: string;
}

export type StreamPosition = TokenPosition | TimePosition;
export type Position = StreamPosition | CopyPosition;

export const LABEL_DIGITS = 13;
export const COPY_START: CopyPosition = { kind: 'copy', label: '0'.repeat(LABEL_DIGITS) };

/** Every resume token starts with this byte and its cluster time, and tokens sort as text. */
export const TOKEN_FORM = /^82[0-9A-F]{16}/;

const hex = (value: number): string => value.toString(16).toUpperCase().padStart(8, '0');

/** Keys sort as the positions do: the copy first, then the stream. */
export function keyOf(position: Position): string {
	if (position.kind === 'copy') return `c${position.label}`;
	return position.kind === 'token'
		? `s${position.data}`
		: `s82${hex(position.t)}${hex(position.i)}`;
}

export const isAfter = (a: Position, b: Position): boolean => keyOf(a) > keyOf(b);

export function timeOf(position: StreamPosition): ClusterTime {
	if (position.kind === 'time') return position;
	const [t, i] = [2, 10].map((start) => parseInt(position.data.slice(start, start + 8), 16));
	return { t, i };
}

export const startingAt = ({ t, i }: ClusterTime): TimePosition => ({ kind: 'time', t, i });

export const justAfter = ({ t, i }: ClusterTime): TimePosition => startingAt({ t, i: i + 1 });

export const isoTimeOf = (position: StreamPosition): string =>
	new Date(timeOf(position).t * 1000).toISOString().replace('.000', '');
