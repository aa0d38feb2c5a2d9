/** The server's logical clock: seconds, and a counter within the second. */
export interface ClusterTime {
	t: number;
	i: number;
}

/** Just after the event, or the stretch without events, that a resume token stands for. */
export interface TokenPosition {
	kind: 'token';
	data: string;
	/** The token version that its key is spelled with, where that is not its own. See `keyOf`. */
	keyVersion?: string;
}

/** Just before the first event of that time. */
export interface TimePosition extends ClusterTime {
	kind: 'time';
}

/** Just after one copied document, or before a collection's first. */
export interface CopyPosition {
	kind: 'copy';
	/** Digits that order the copy's positions, since ids of mixed types do not sort as text. */
	label: string;
	collection?: string;
	/** The BSON document `{ copiedId }` in base64, which keeps the id's exact type. */
	id?: string;
	/** In place of `id`: after the event that gives the collection's options, or its indexes. */
	step?: 'create' | 'createIndexes';
}

export type StreamPosition = TokenPosition | TimePosition;
export type Position = StreamPosition | CopyPosition;

export const labelOf = (count: number): string => String(count).padStart(13, '0');

/** Every resume token starts with this byte and its cluster time. */
export const TOKEN_FORM = /^82[0-9A-F]{16}/;

/**
 * After the time come the token's version, its place within that time (its type, its index in a
 * transaction, whether it is an invalidate's), the collection's UUID, and the event's identity.
 */
const TOKEN_PARTS =
	/^(?<time>.{18})2B(?<version>..)(?<place>(?:29|2C0100)(?:29|2B..|2C.{4}|2D.{6}|2E.{8})(?<kind>6E|6F)(?:5A1004.{32})?)(?<identity>.*)04$/;

type TokenParts = Record<'time' | 'version' | 'place' | 'kind' | 'identity', string>;

const partsOf = (position: Position): TokenParts | undefined =>
	position.kind === 'token' ? (TOKEN_PARTS.exec(position.data)?.groups as TokenParts) : undefined;

const hex = (value: number): string => value.toString(16).toUpperCase().padStart(8, '0');

/**
 * The keys of a stream's changes sort as text as their positions do, and so do those of its copies.
 * Tokens do so only within one version, and an upgraded server gives the same events a new one.
 * So a stream spells all its keys with the version that it began with.
 */
export function keyOf(position: Position): string {
	if (position.kind === 'copy') return `c${position.label}`;
	if (position.kind === 'time') return `s82${hex(position.t)}${hex(position.i)}`;
	const { data, keyVersion } = position;
	return keyVersion ? `s${data.slice(0, 20)}${keyVersion}${data.slice(22)}` : `s${data}`;
}

export const keyVersionOf = (position: Position): string | undefined =>
	(position.kind === 'token' && position.keyVersion) || partsOf(position)?.version;

export const withKeyVersion = (token: TokenPosition, keyVersion?: string): TokenPosition =>
	keyVersion && !token.data.startsWith(keyVersion, 20) ? { ...token, keyVersion } : token;

export function isAfter(a: Position, b: Position): boolean {
	const [x, y] = [partsOf(a), partsOf(b)];
	if (!x || !y) return keyOf(a) > keyOf(b);
	if (x.time !== y.time || x.place !== y.place) return x.time + x.place > y.time + y.place;
	if (x.version === y.version) return x.identity > y.identity;
	// Version 2 wraps version 1's identity, the document key. Two shards' events can share all the
	// rest, and their order across versions is unknown, so each counts as new: none is skipped.
	return !x.identity.includes(y.identity) && !y.identity.includes(x.identity);
}

/** The event that closes a stream's cursor, after a drop or rename. */
export const isInvalidate = (position: Position): boolean => partsOf(position)?.kind === '6F';

export function timeOf(position: StreamPosition): ClusterTime {
	if (position.kind === 'time') return position;
	const [t, i] = [2, 10].map((start) => parseInt(position.data.slice(start, start + 8), 16));
	return { t, i };
}

export const startingAt = ({ t, i }: ClusterTime): TimePosition => ({ kind: 'time', t, i });

export const justAfter = ({ t, i }: ClusterTime): TimePosition => startingAt({ t, i: i + 1 });

export const isoTimeOf = (position: StreamPosition): string =>
	new Date(timeOf(position).t * 1000).toISOString().replace('.000', '');
