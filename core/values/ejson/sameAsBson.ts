import { isPlainObject } from '../bson/documents';
import { fieldNameAt } from '../bson/fieldNames';
import { documentEnd, ElementType, int32At, skipName, valueEnd } from '../bson/rawDocument';
import { HEX_DIGITS } from '../bson/rawScalars';
import { valueAt } from './fromBson';

/** Whether the bytes from `start` on spell the text. False unless it is ASCII, and has no zero. */
function beginsWithAscii(text: string, bytes: Buffer, start: number): boolean {
	for (let index = 0; index < text.length; index++) {
		const code = text.charCodeAt(index);
		if (code === 0 || code > 0x7f || code !== bytes[start + index]) return false;
	}
	return true;
}

/** The position after the name at `start`, or undefined if that is another name. */
function afterName(name: string, bytes: Buffer, start: number): number | undefined {
	if (beginsWithAscii(name, bytes, start) && bytes[start + name.length] === 0) {
		return start + name.length + 1;
	}
	return fieldNameAt(bytes, start).text === name ? skipName(bytes, start) : undefined;
}

function isSameHex(text: string, bytes: Buffer, start: number): boolean {
	for (let index = 0; index < 12; index++) {
		const byte = bytes[start + index];
		if (text.charCodeAt(2 * index) !== HEX_DIGITS[byte >> 4]) return false;
		if (text.charCodeAt(2 * index + 1) !== HEX_DIGITS[byte & 15]) return false;
	}
	return text.length === 24;
}

/** For a scalar or its wrapper, such as `{"$date": …}`. */
function isSameScalar(given: unknown, decoded: unknown): boolean {
	if (Object.is(given, decoded)) return true;
	if (!isPlainObject(decoded) || !isPlainObject(given)) return false;
	const names = Object.keys(decoded);
	return (
		names.length === Object.keys(given).length &&
		names.every((name) => isSameScalar(given[name], decoded[name]))
	);
}

function isSameValue(
	json: unknown,
	bytes: Buffer,
	type: number,
	start: number,
	extended: boolean,
): boolean {
	if (type === ElementType.document) return isSameDocument(json, bytes, start, extended);
	if (type === ElementType.array) return isSameArray(json, bytes, start, extended);
	// Names such as "0" in the scope of code would be compared without their order.
	if (type === ElementType.codeWithScope) return false;
	if (typeof json === 'string') {
		const fits = type === ElementType.string && json.length === int32At(bytes, start) - 1;
		if (fits && beginsWithAscii(json, bytes, start + 4)) return true;
		if (type === ElementType.objectId) return !extended && isSameHex(json, bytes, start);
	}
	return isSameScalar(json, valueAt(bytes, type, start, extended));
}

function isSameArray(json: unknown, bytes: Buffer, offset: number, extended: boolean): boolean {
	if (!Array.isArray(json)) return false;
	const last = documentEnd(bytes, offset);
	let index = 0;
	for (let at = offset + 4; at < last; index++) {
		const type = bytes[at];
		const start = skipName(bytes, at + 1);
		if (!isSameValue(json[index], bytes, type, start, extended)) return false;
		at = valueEnd(bytes, type, start, last);
	}
	return index === json.length;
}

/**
 * Whether the JSON is just what decoding the document at `offset` gives, in the same order. It is
 * false for any document with a name that begins with a dollar sign, which may be a wrapper's.
 */
export function isSameDocument(
	json: unknown,
	bytes: Buffer,
	offset: number,
	extended: boolean,
): boolean {
	if (!isPlainObject(json)) return false;
	const last = documentEnd(bytes, offset);
	let at = offset + 4;
	for (const name in json) {
		const type = bytes[at];
		const start = at === last || name[0] === '$' ? undefined : afterName(name, bytes, at + 1);
		if (start === undefined || !isSameValue(json[name], bytes, type, start, extended)) return false;
		at = valueEnd(bytes, type, start, last);
	}
	return at === last;
}
