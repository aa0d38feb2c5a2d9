import { BSON, ObjectId } from 'mongodb';

/** A type byte, a length, two terminators and room for a number or an array index. */
const ELEMENT_BYTES = 16;
const SHORT_TEXT = 32;

const textBound = (text: string): number =>
	text.length < SHORT_TEXT ? 3 * text.length : Buffer.byteLength(text);

/** At least the value's size as BSON. The exact size costs as much as serialising it. */
export function sizeBound(value: unknown): number {
	if (typeof value === 'string') return ELEMENT_BYTES + textBound(value);
	if (typeof value !== 'object' || value === null) return ELEMENT_BYTES + 8;
	if (value instanceof ObjectId || value instanceof Date) return ELEMENT_BYTES + 12;
	let bytes = ELEMENT_BYTES;
	if (Array.isArray(value)) {
		for (const element of value) bytes += sizeBound(element);
	} else if (Object.getPrototypeOf(value) === Object.prototype) {
		const fields = value as Record<string, unknown>;
		for (const name of Object.keys(fields)) bytes += textBound(name) + sizeBound(fields[name]);
	} else if (value instanceof Map) {
		for (const [name, field] of value as Map<string, unknown>)
			bytes += textBound(name) + sizeBound(field);
	} else bytes += BSON.calculateObjectSize({ value });
	return bytes;
}
