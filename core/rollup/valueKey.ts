import { Decimal128, Double, Int32, Long, Timestamp } from 'mongodb';

import { valueToJson } from '../values/fromBson';
import { decimalParts } from '../values/numbers';
import { toBsonValue } from '../values/toBson';

/** Any BSON value as text: "s" and a string, "n" and a number, or "j" and Extended JSON. */
export type ValueKey = `${'s' | 'n' | 'j'}${string}`;

/** Keeps the value's type. */
export function exactKey(value: unknown): ValueKey {
	if (typeof value === 'string') return `s${value}`;
	if (typeof value === 'number') return `n${value}`;
	return `j${JSON.stringify(valueToJson(value, true))}`;
}

/** The same for numbers that differ only in their type or in trailing zeros. */
export function equalityKey(value: unknown): ValueKey {
	if (typeof value !== 'object') return exactKey(value);
	if (value instanceof Double || value instanceof Int32) return exactKey(value.value);
	const isLong = value instanceof Long && !(value instanceof Timestamp);
	const parts = (isLong || value instanceof Decimal128) && decimalParts(value.toString());
	if (!parts) return exactKey(value);
	const text = `${parts.negative ? '-' : ''}${parts.digits || 0}E${parts.exponent}`;
	if (parts.exponent >= 0 && Number.isSafeInteger(Number(text))) return exactKey(Number(text));
	return exactKey(isLong ? value : Decimal128.fromString(text));
}

export function keyToBson(key: ValueKey): unknown {
	const text = key.slice(1);
	if (key.startsWith('s')) return text;
	return toBsonValue(key.startsWith('n') ? Number(text) : JSON.parse(text));
}

/** Numbers by value, the rest as text. */
export function compareKeys(a: ValueKey, b: ValueKey): number {
	const difference = a[0] === 'n' && b[0] === 'n' ? Number(a.slice(1)) - Number(b.slice(1)) : NaN;
	return difference || (a < b ? -1 : Number(a > b));
}

/** A value as a reader would write it: an ObjectId in hex, a date in ISO form. */
export function plainText(value: unknown): string {
	if (typeof value !== 'object') return String(value);
	const json = valueToJson(value, false);
	return typeof json === 'string' ? json : JSON.stringify(json);
}
