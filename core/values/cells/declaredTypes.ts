import { Binary, Decimal128, Double, Long, ObjectId, Timestamp } from 'bson';
import { valueToJson } from '../ejson/fromBson';
import { asDouble, decimalOf, decimalParts, wholeNumberOf } from '../bson/numbers';
import { type DateFormat, dateOf } from './readDate';
import { type NumberFormat, numberOf, numberTextOf } from './readNumber';
import { show, ValueFault } from '../bson/valueFault';
import { objectIdOf, uuidOf } from '../ejson/wrappers';

export type CellFormat = NumberFormat & DateFormat;

export type DeclaredType = keyof typeof READERS;

function isNot(value: unknown, kind: string, remedy: string): never {
	throw new ValueFault(`holds ${show(value)}, which is not ${kind}`, remedy);
}

const trim = (value: unknown): unknown => (typeof value === 'string' ? value.trim() : value);

function readWhole(value: unknown, format: CellFormat, bits: number): bigint {
	const text = numberTextOf(value, format) ?? '';
	const whole = wholeNumberOf(text, bits);
	if (whole === undefined) {
		const remedy = `Correct the value, or declare the field as ${bits < 64 ? 'Long, ' : ''}Double or Decimal.`;
		return isNot(text, `a whole number of ${bits} bits`, remedy);
	}
	// Spreadsheets show a number of twelve digits or more as 1.23457E+11, and save what they show.
	const isShortened =
		typeof value === 'string' &&
		/e\+?(?:1[1-9])$/i.test(text) &&
		decimalParts(text)?.exponent !== 0 &&
		!format.isRenderedNumber?.(text);
	if (isShortened || (value instanceof Double && !Number.isSafeInteger(value.value))) {
		throw alreadyRounded(value instanceof Double ? value.value : value);
	}
	return whole;
}

function alreadyRounded(value: unknown): ValueFault {
	return new ValueFault(
		`holds ${show(value)}, whose last digits may already have been rounded away`,
		'Pass the number as text, with all of its digits.',
	);
}

const TRUE_WORDS = new Set(['true', 'yes', '1']);
const FALSE_WORDS = new Set(['false', 'no', '0']);

const READERS = {
	objectId: (value: unknown): unknown =>
		(value instanceof ObjectId ? value : objectIdOf(trim(value))) ??
		isNot(value, 'an ObjectId', 'Give 24 hexadecimal digits.'),
	date: dateOf,
	int: (value: unknown, format: CellFormat): unknown => Number(readWhole(value, format, 32)),
	long: (value: unknown, format: CellFormat): unknown =>
		Long.fromBigInt(readWhole(value, format, 64)),
	double: (value: unknown, format: CellFormat): unknown => asDouble(numberOf(value, format) ?? NaN),
	decimal: (value: unknown, format: CellFormat): unknown =>
		(value instanceof Decimal128 ? value : decimalOf(numberTextOf(value, format) ?? '')) ??
		isNot(value, 'a decimal of at most 34 digits', 'Round it, or declare the field as String.'),
	boolean(value: unknown): unknown {
		const word = typeof value === 'object' ? '' : String(value).trim().toLowerCase();
		if (TRUE_WORDS.has(word) || FALSE_WORDS.has(word)) return TRUE_WORDS.has(word);
		return isNot(value, 'true or false', 'Use true, false, yes, no, 1 or 0.');
	},
	uuid(value: unknown): unknown {
		if (value instanceof Binary && value.sub_type === Binary.SUBTYPE_UUID) return value;
		const text = typeof value === 'string' ? value.trim().replace(/^\{(.*)\}$/, '$1') : '';
		return uuidOf(text) ?? isNot(value, 'a UUID', 'Give 32 hexadecimal digits, or 8-4-4-4-12.');
	},
	string(value: unknown): unknown {
		if (typeof value !== 'object') return String(value);
		if (value instanceof Long && !(value instanceof Timestamp)) return value.toString();
		const json = valueToJson(value, false);
		if (typeof json !== 'object') return String(json);
		return isNot(value, 'a single value', 'Declare the fields inside it, or pass it as text.');
	},
};

/** Gives a scalar, with any wrapper already undone, its declared type. An empty cell is null. */
export function toDeclaredType(value: unknown, type: DeclaredType, format: CellFormat): unknown {
	if (value === null || (type !== 'string' && trim(value) === '')) return null;
	const mustBeExact = type === 'long' || type === 'decimal' || type === 'string';
	if (mustBeExact && Number.isInteger(value) && !Number.isSafeInteger(value)) {
		throw alreadyRounded(value);
	}
	return READERS[type](value, format);
}
