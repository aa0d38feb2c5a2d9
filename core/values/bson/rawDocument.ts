import { StreamsError } from '../../support/errors';

/** The type bytes of the BSON specification. */
export const ElementType = {
	double: 0x01,
	string: 0x02,
	document: 0x03,
	array: 0x04,
	binary: 0x05,
	undefined: 0x06,
	objectId: 0x07,
	boolean: 0x08,
	date: 0x09,
	null: 0x0a,
	regex: 0x0b,
	dbPointer: 0x0c,
	code: 0x0d,
	symbol: 0x0e,
	codeWithScope: 0x0f,
	int32: 0x10,
	timestamp: 0x11,
	int64: 0x12,
	decimal: 0x13,
	maxKey: 0x7f,
	minKey: 0xff,
} as const;

export const isNested = (type: number): boolean => type === 0x03 || type === 0x04;

/** A value's type and its bytes, from `start` up to but not including `end`. */
export interface RawValue {
	type: number;
	start: number;
	end: number;
}

export interface RawElement extends RawValue {
	name: string;
	/** Where the element's type byte is. */
	elementStart: number;
}

export function asBuffer(bytes: Uint8Array): Buffer {
	return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function int32At(bytes: Uint8Array, at: number): number {
	return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

function damaged(at: number): StreamsError {
	return new StreamsError(
		'INVALID_VALUE',
		`A document is not valid BSON at byte ${at}`,
		"Run the server's validate command on the collection.",
	);
}

/** The position of the zero byte that closes the document at `offset`. */
export function documentEnd(bytes: Uint8Array, offset: number): number {
	const last = offset + int32At(bytes, offset) - 1;
	if (last < offset + 4 || bytes[last] !== 0) throw damaged(offset);
	return last;
}

/** The position after the zero byte that closes a name. */
export function skipName(bytes: Uint8Array, start: number): number {
	let at = start;
	while (bytes[at] > 0) at++;
	return at + 1;
}

// Literal cases compile to a jump table, which named ones do not.
function valueSize(bytes: Uint8Array, type: number, start: number): number {
	switch (type) {
		case 0x02: // string
		case 0x0d: // code
		case 0x0e: // symbol
			return 4 + int32At(bytes, start);
		case 0x03: // document
		case 0x04: // array
		case 0x0f: // code with scope
			return int32At(bytes, start);
		case 0x10: // int32
			return 4;
		case 0x01: // double
		case 0x09: // date
		case 0x11: // timestamp
		case 0x12: // int64
			return 8;
		case 0x07: // objectId
			return 12;
		case 0x08: // boolean
			return 1;
		case 0x13: // decimal
			return 16;
		case 0x05: // binary
			return 5 + int32At(bytes, start);
		case 0x0b: // regex
			return skipName(bytes, skipName(bytes, start)) - start;
		case 0x0c: // dbPointer
			return 16 + int32At(bytes, start);
		case 0x06: // undefined
		case 0x0a: // null
			return 0;
		default:
			return type === ElementType.minKey || type === ElementType.maxKey ? 0 : -1;
	}
}

/** Where a value ends. `last` is the end of the document that holds it. */
export function valueEnd(bytes: Uint8Array, type: number, start: number, last: number): number {
	const end = start + valueSize(bytes, type, start);
	if (end < start || end > last) throw damaged(start);
	return end;
}

/** Finds a top-level field without decoding anything. */
export function findElement(bytes: Uint8Array, name: string, offset = 0): RawValue | undefined {
	const last = documentEnd(bytes, offset);
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const start = skipName(bytes, at + 1);
		const end = valueEnd(bytes, type, start, last);
		if (spells(bytes, at + 1, start - 1, name)) return { type, start, end };
		at = end;
	}
	return undefined;
}

function spells(bytes: Uint8Array, start: number, end: number, name: string): boolean {
	for (let index = 0; index < name.length; index++) {
		const code = name.charCodeAt(index);
		if (code > 0x7f) return asBuffer(bytes).toString('utf8', start, end) === name;
		if (code !== bytes[start + index]) return false;
	}
	return end - start === name.length;
}

/** The top-level fields of a document, or the elements of an array, with their values undecoded. */
export function elementsOf(bytes: Uint8Array, offset = 0): RawElement[] {
	const buffer = asBuffer(bytes);
	const last = documentEnd(buffer, offset);
	const elements: RawElement[] = [];
	for (let at = offset + 4; at < last;) {
		const type = buffer[at];
		const start = skipName(buffer, at + 1);
		const end = valueEnd(buffer, type, start, last);
		const name = buffer.toString('utf8', at + 1, start - 1);
		elements.push({ name, type, start, end, elementStart: at });
		at = end;
	}
	return elements;
}
