import { Decimal128, Double, Int32 } from 'bson';

import { canonicalValue, isLong, trimmedText } from '../../values/bson/canonicalValue';
import { valueToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';

/** Any BSON value as text: "s" and a string, "n" and a number, or "j" and Extended JSON. */
export type ValueKey = `${'s' | 'n' | 'j'}${string}`;

const DECIMAL_DIGITS = 34;

/** A key that keeps the value's type. */
export function exactKey(value: unknown): ValueKey {
	if (typeof value === 'string') return `s${value}`;
	if (typeof value === 'number') return `n${value}`;
	return `j${JSON.stringify(valueToJson(value, true))}`;
}

/** A key without a decimal's trailing zeros, and without the type of a safe whole number. */
export function trimmedKey(value: unknown): ValueKey {
	if (typeof value !== 'object') return exactKey(value);
	if (value instanceof Double || value instanceof Int32) return exactKey(value.value);
	const text = (isLong(value) || value instanceof Decimal128) && trimmedText(value.toString());
	if (!text) return exactKey(value);
	if (!text.includes('E-') && Number.isSafeInteger(Number(text))) return exactKey(Number(text));
	return exactKey(isLong(value) ? value : Decimal128.fromString(text));
}

/** Turns a `trimmedKey` into one that is the same for all values that the server holds equal. */
export function equalityKey(key: ValueKey): ValueKey {
	const mayDiffer =
		key[0] === 'n'
			? Math.abs(Number(key.slice(1))) > Number.MAX_SAFE_INTEGER
			: key[0] === 'j' && key.includes('"$number');
	return mayDiffer ? trimmedKey(canonicalValue(keyToBson(key))) : key;
}

/** The `trimmedKey` of a number in each type that can hold it. */
export function keysOfEqualNumbers(key: ValueKey): ValueKey[] {
	const canonical = equalityKey(key);
	if (!/^(?:n|j\{"\$numberLong")/.test(canonical)) return [canonical];
	const value = keyToBson(canonical);
	const text = typeof value === 'number' ? value.toPrecision(DECIMAL_DIGITS) : String(value);
	return [value, Number(text), Decimal128.fromString(text)]
		.map(trimmedKey)
		.filter((other) => equalityKey(other) === canonical);
}

export function keyToBson(key: ValueKey): unknown {
	const text = key.slice(1);
	if (key.startsWith('s')) return text;
	return toBsonValue(key.startsWith('n') ? Number(text) : JSON.parse(text));
}

/** Orders numbers by value, and other keys as text. */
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
