/**
 * Plain JSON shows an ObjectId as text and the double 5.0 as 5. Type notes say what each such value
 * was, so that Write can store it as it was read. They travel beside the items, never in them.
 *
 * A note is three 32-bit numbers: a digest of the value with its field's own name, a digest of its
 * path, and its type. A value that was changed or renamed has another digest, and so no note.
 */

export const NotedType = {
	/** What the JSON says: text, or a whole number of the smallest type that holds it. */
	plain: 0,
	objectId: 1,
	date: 2,
	decimal: 3,
	double: 4,
	/** JSON text has no such number, so it may arrive as 0. */
	negativeZero: 5,
	long: 6,
	symbol: 7,
	uuid: 8,
	/** Plus the subtype. */
	binary: 256,
	/** Plus an index into `nameLists`: a document whose names JSON reorders, or takes for a wrapper. */
	document: 512,
} as const;

export const NOTE_SIZE = 3;
export const ROOT_PATH = 0;
/** Stands for the name in a note about a document, which holds under any name. */
export const ANY_NAME = 0;

/** Thirty bits, which V8 keeps without allocating a number. */
const small = (hash: number): number => hash >> 2;

function mix(hash: number, value: number): number {
	const product = Math.imul(hash ^ value, 0x9e3779b1);
	return product ^ (product >>> 15);
}

function textDigest(seed: number, text: string): number {
	const { length } = text;
	let hash = mix(seed, ~length);
	let at = length & 1;
	if (at === 1) hash = mix(hash, text.charCodeAt(0));
	for (; at < length; at += 2) {
		hash = mix(hash, text.charCodeAt(at) | (text.charCodeAt(at + 1) << 16));
	}
	return hash;
}

export interface NameDigests {
	/** Of the whole name, as a step in a path. */
	step: number;
	/** Of the field's own name: `at` for the `lines.0.at` of an update, and `tags` for `tags.2`. */
	own: number;
}

export function nameDigests(name: string): NameDigests {
	const step = small(textDigest(1, name));
	if (!name.includes('.')) return { step, own: step };
	const own = name.split('.').findLast((part) => !/^\d+$/.test(part)) ?? name;
	return { step, own: small(textDigest(1, own)) };
}

export const ID_NAME = nameDigests('_id').own;

export const fieldPath = (parent: number, { step }: NameDigests): number =>
	small(mix(mix(parent, 1), step));

export const EVENT_DOCUMENT_PATH = fieldPath(ROOT_PATH, nameDigests('fullDocument'));

export const elementPath = (parent: number, index: number): number => small(mix(parent, 2)) ^ index;

export function valueDigest(name: number, value: string | number): number {
	if (typeof value === 'string') return textDigest(name, value);
	return (value | 0) === value ? mix(mix(name, 3), value) : textDigest(~name, String(value));
}

/** Only the special names count, so that a document is still known after it has gained a field. */
export const documentDigest = (specialNames: string[]): number =>
	textDigest(ANY_NAME, specialNames.toSorted().join('\0'));

export interface TypeNotes {
	/** The own names of which every text and whole number has a note. No other value has one. */
	names: ReadonlySet<number>;
	/** Where each item's notes begin, and then where the last item's end. */
	starts: Int32Array;
	/** Each item's, in the order of its fields. */
	notes: Int32Array;
	nameLists: string[][];
}

const FORMAT = 1;

const wordsText = ({ buffer, byteOffset, byteLength }: Int32Array): string =>
	Buffer.from(buffer, byteOffset, byteLength).toString('base64');

function wordsOf(text: string): Int32Array {
	const words = new Int32Array(Buffer.byteLength(text, 'base64') >> 2);
	Buffer.from(words.buffer).write(text, 'base64');
	return words;
}

/** One text, which costs a host next to nothing to store, or to clone with each message. */
export function formatNotes({ names, starts, notes, nameLists }: TypeNotes): string {
	const lists = Buffer.from(JSON.stringify(nameLists)).toString('base64');
	return [FORMAT, ...[Int32Array.from(names), starts, notes].map(wordsText), lists].join(' ');
}

/** Undefined for another format, whose digests would mean something else. */
export function parseNotes(text: string): TypeNotes | undefined {
	const [format, names, starts, notes, lists] = text.split(' ');
	if (format !== `${FORMAT}`) return undefined;
	return {
		names: new Set(wordsOf(names)),
		starts: wordsOf(starts),
		notes: wordsOf(notes),
		nameLists: JSON.parse(Buffer.from(lists, 'base64').toString()) as string[][],
	};
}
