import { Decimal128, Double, Int32, Long, Timestamp } from 'bson';

import { documentOf, fieldsOf, isDocument } from './documents';
import { decimalParts, numberToBson, wholeNumberOf } from './numbers';

export const isLong = (value: unknown): value is Long =>
	value instanceof Long && !(value instanceof Timestamp);

/** A finite number's text without trailing zeros. */
export function trimmedText(text: string): string | undefined {
	const parts = decimalParts(text);
	return parts && `${parts.negative ? '-' : ''}${parts.digits || 0}E${parts.exponent}`;
}

/** One value for all that the server holds equal: numbers, at any depth, lose their type. */
export function canonicalValue(value: unknown): unknown {
	if (typeof value === 'number') return numberToBson(value + 0);
	if (typeof value !== 'object') return value;
	if (value instanceof Double || value instanceof Int32) return canonicalValue(value.value);
	if (Array.isArray(value)) return value.map(canonicalValue);
	if (isDocument(value)) {
		return documentOf(fieldsOf(value).map(([name, inner]) => [name, canonicalValue(inner)]));
	}
	if (!isLong(value) && !(value instanceof Decimal128)) return value;
	const text = value.toString();
	const double = Number(text);
	const whole = wholeNumberOf(text, 64);
	if (whole !== undefined && !Number.isSafeInteger(double)) return Long.fromBigInt(whole);
	const trimmed = trimmedText(text);
	// Printed this long, a double shows its exact value, which is what the server groups by.
	const isDouble = whole !== undefined || trimmed === trimmedText(double.toPrecision(100));
	return isDouble || !trimmed ? canonicalValue(double) : Decimal128.fromString(trimmed);
}
