import { isoInstant } from '../values/bson/calendar';
import {
	binaryToJson,
	dateToJson,
	decimalToJson,
	doubleToJson,
	int64ToJson,
	objectIdToJson,
	valueAt,
} from '../values/ejson/fromBson';
import type { JsonValue } from '../values/bson/json';
import { MAX_CELL_LENGTH } from '../values/bson/limits';
import { decimalOf, decimalParts, keepsDigits, wholeNumberOf } from '../values/bson/numbers';
import { ElementType, int32At } from '../values/bson/rawDocument';
import {
	decimalTextAt,
	int64At,
	int64TextAt,
	isoText,
	LAST_JS_DATE_MS,
	stringAt,
} from '../values/bson/rawScalars';
import { objectIdOf } from '../values/ejson/wrappers';
import { NotedType } from '../values/notes/noteFormat';
import { rendered } from '../values/notes/noteTaker';
import type { DecimalType, ScalarKind, ScalarType } from './schema';
import { scalarText } from './valueText';

/** Reads a value that is not null, at once. Gives undefined if it does not fit. */
export type ScalarReader = (bytes: Buffer, type: number, start: number) => JsonValue | undefined;

const DAY_MS = 86_400_000;

/** A string's text, or empty text if it is too long to be a number or a date. */
function shortTextAt(bytes: Buffer, start: number): string {
	return int32At(bytes, start) <= MAX_CELL_LENGTH ? stringAt(bytes, start) : '';
}

/** A number where one is exact, else text that may spell one. Times count in milliseconds. */
function numberAt(bytes: Buffer, type: number, start: number): number | string {
	switch (type) {
		case ElementType.int32:
			return int32At(bytes, start);
		case ElementType.double:
			return bytes.readDoubleLE(start);
		case ElementType.int64:
		case ElementType.date: {
			const value = int64At(bytes, start);
			return Number.isSafeInteger(value) ? value : int64TextAt(bytes, start);
		}
		case ElementType.timestamp:
			return bytes.readUInt32LE(start + 4) * 1000;
		case ElementType.decimal:
			return decimalTextAt(bytes, start);
		default:
			return type === ElementType.string ? shortTextAt(bytes, start) : '';
	}
}

/** A safe integer, or the digits of a larger one that fits 64 bits. */
function wholeAt(bytes: Buffer, type: number, start: number): number | string | undefined {
	const value = numberAt(bytes, type, start);
	if (typeof value === 'number' && Number.isSafeInteger(value)) return value + 0;
	const text = typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : value;
	const whole = wholeNumberOf(String(text), 64);
	if (whole === undefined) return undefined;
	return Number.isSafeInteger(Number(whole)) ? Number(whole) : String(whole);
}

function smallInteger(bits: number): ScalarReader {
	const limit = 2 ** (bits - 1);
	return (bytes, type, start) => {
		const value = wholeAt(bytes, type, start);
		return typeof value === 'number' && value >= -limit && value < limit ? value : undefined;
	};
}

function floatingPoint(extended: boolean, isSingle: boolean): ScalarReader {
	return (bytes, type, start) => {
		const given = numberAt(bytes, type, start);
		const value = Number(given);
		if (typeof given === 'string' && !keepsDigits(value, given)) return undefined;
		if (isSingle && !keepsDigits(Math.fround(value), String(value))) return undefined;
		return doubleToJson(value, extended);
	};
}

function decimal({ size }: DecimalType, extended: boolean): ScalarReader {
	return (bytes, type, start) => {
		const given = String(numberAt(bytes, type, start));
		const text = type === ElementType.decimal ? given : decimalOf(given)?.toString();
		if (text === undefined) return undefined;
		if (size) {
			const parts = decimalParts(text);
			if (!parts || -parts.exponent > size.scale) return undefined;
			if (parts.digits.length + parts.exponent > size.precision - size.scale) return undefined;
		}
		return decimalToJson(text, extended);
	};
}

function instantAt(bytes: Buffer, type: number, start: number): number | undefined {
	const iso = type === ElementType.string ? isoInstant(shortTextAt(bytes, start)) : undefined;
	const ms = iso ?? wholeAt(bytes, type, start);
	return typeof ms === 'number' && Math.abs(ms) <= LAST_JS_DATE_MS ? ms : undefined;
}

function bytesAt(bytes: Buffer, type: number, start: number): Buffer | undefined {
	if (type === ElementType.string) return Buffer.from(stringAt(bytes, start).trim());
	if (type === ElementType.document) return bytes.subarray(start, start + int32At(bytes, start));
	return undefined;
}

/** A value that already has the field's type is given as it would be without a schema. */
function keepingType(
	ownType: number,
	extended: boolean,
	convert: ScalarReader = () => undefined,
): ScalarReader {
	return (bytes, type, start) =>
		type === ownType ? valueAt(bytes, type, start, extended) : convert(bytes, type, start);
}

const READERS: Record<ScalarKind, (extended: boolean) => ScalarReader> = {
	string: (extended) =>
		keepingType(ElementType.string, extended, (bytes, type, start) =>
			scalarText(bytes, type, start, extended),
		),
	boolean: (extended) => keepingType(ElementType.boolean, extended),
	tinyint: () => smallInteger(8),
	smallint: () => smallInteger(16),
	int: (extended) => keepingType(ElementType.int32, extended, smallInteger(32)),
	bigint: (extended) => (bytes, type, start) => {
		const value = wholeAt(bytes, type, start);
		return value === undefined ? undefined : int64ToJson(value, extended);
	},
	float: (extended) => floatingPoint(extended, true),
	double: (extended) => keepingType(ElementType.double, extended, floatingPoint(extended, false)),
	date: (extended) => (bytes, type, start) => {
		const ms = instantAt(bytes, type, start);
		if (ms === undefined) return undefined;
		const midnight = Math.floor(ms / DAY_MS) * DAY_MS;
		return extended
			? dateToJson(midnight, true)
			: rendered(NotedType.date, isoText(midnight).split('T')[0]);
	},
	timestamp: (extended) =>
		keepingType(ElementType.date, extended, (bytes, type, start) => {
			const ms = instantAt(bytes, type, start);
			return ms === undefined ? undefined : dateToJson(ms, extended);
		}),
	binary: (extended) =>
		keepingType(ElementType.binary, extended, (bytes, type, start) => {
			const data = bytesAt(bytes, type, start);
			return data && binaryToJson(data.toString('base64'), 0, extended);
		}),
	objectid: (extended) =>
		keepingType(ElementType.objectId, extended, (bytes, type, start) => {
			const id = type === ElementType.string ? objectIdOf(shortTextAt(bytes, start)) : undefined;
			return id && objectIdToJson(id.toHexString(), extended);
		}),
	variant: (extended) => (bytes, type, start) => valueAt(bytes, type, start, extended),
	void: () => () => undefined,
};

export function scalarReader(type: ScalarType | DecimalType, extended: boolean): ScalarReader {
	return type.kind === 'decimal' ? decimal(type, extended) : READERS[type.kind](extended);
}
