import { BSON, ObjectId } from 'bson';
import { atOnce, endsStep, type Steps } from '../../support/steps';
import { blankObject, setField } from '../bson/documents';
import { fieldNameAt } from '../bson/fieldNames';
import type { JsonObject, JsonValue } from '../bson/json';
import {
	asBuffer,
	documentEnd,
	ElementType,
	elementsOf,
	int32At,
	isNested,
	skipName,
	valueEnd,
} from '../bson/rawDocument';
import {
	decimalTextAt,
	doubleText,
	int64At,
	int64TextAt,
	isoText,
	LAST_JS_DATE_MS,
	objectIdHexAt,
	stringAt,
} from '../bson/rawScalars';
import { NotedType, ROOT_PATH, ANY_NAME } from '../notes/noteFormat';
import { noteTaker, rendered } from '../notes/noteTaker';
import { renderedNumber } from './renderedNumbers';
import { FIELD_ORDER, isReservedName, LITERAL_DOCUMENT } from '../bson/wrapperNames';

export type { JsonObject, JsonValue } from '../bson/json';

const YEAR_0_MS = -62_167_219_200_000;
const YEAR_10000_MS = 253_402_300_800_000;

/** A top-level field that the caller has decoded already. */
interface KnownValue {
	start: number;
	value: JsonValue;
}

/** Decodes a document without a pause, so it must be known to be small. */
export function bsonToJson(bytes: Uint8Array, extended: boolean, offset = 0): JsonObject {
	return atOnce(documentAt(asBuffer(bytes), offset, extended));
}

/** The JSON for a value as the driver holds it. */
export function valueToJson(value: unknown, extended: boolean): JsonValue {
	if (typeof value === 'string') return value;
	if (value instanceof ObjectId) return objectIdToJson(value.toHexString(), extended);
	return bsonToJson(BSON.serialize({ value }), extended).value ?? null;
}

/**
 * Decodes a document in one pass. With `extended`, a value gets a wrapper exactly where the
 * converter would otherwise give it another type.
 */
export function* documentAt(
	bytes: Buffer,
	offset: number,
	extended: boolean,
	known?: KnownValue,
): Steps<JsonObject> {
	const last = documentEnd(bytes, offset);
	const json: JsonObject = blankObject();
	const taker = noteTaker(extended);
	const path = taker?.path ?? ROOT_PATH;
	let hasSpecialName = false;
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const name = fieldNameAt(bytes, at + 1);
		const start = at + name.byteLength + 2;
		at = valueEnd(bytes, type, start, last);
		taker?.enterField(path, name);
		let value: JsonValue;
		if (start === known?.start) value = known.value;
		else if (isNested(type)) value = yield* nestedAt(bytes, type, start, extended);
		else {
			value = valueAt(bytes, type, start, extended);
			taker?.add(value);
		}
		if (name.isSpecial) {
			hasSpecialName = true;
			setField(json, name.text, value);
		} else json[name.text] = value;
		if (endsStep(from, at)) yield;
	}
	if (!hasSpecialName || !(extended || taker)) return json;
	const names = elementsOf(bytes, offset).map((element) => element.name);
	taker?.addDocument(path, names);
	return extended ? markDocument(json, names) : json;
}

/** Adds what the converter needs to write `json` back as a document of `names`, in that order. */
export function markDocument(json: JsonObject, names: string[]): JsonObject {
	const isInOrder = Object.keys(json).every((name, index) => name === names[index]);
	const marked = names.some(isReservedName) ? { [LITERAL_DOCUMENT]: json } : json;
	if (!isInOrder) marked[FIELD_ORDER] = names;
	return marked;
}

function* arrayAt(bytes: Buffer, offset: number, extended: boolean): Steps<JsonValue[]> {
	const last = documentEnd(bytes, offset);
	const json: JsonValue[] = [];
	const taker = noteTaker(extended);
	const path = taker?.path ?? ROOT_PATH;
	const name = taker?.name ?? ANY_NAME;
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const start = skipName(bytes, at + 1);
		at = valueEnd(bytes, type, start, last);
		taker?.enterElement(path, name, json.length);
		if (isNested(type)) json.push(yield* nestedAt(bytes, type, start, extended));
		else {
			const value = valueAt(bytes, type, start, extended);
			taker?.add(value);
			json.push(value);
		}
		if (endsStep(from, at)) yield;
	}
	return json;
}

/** Decodes a document or an array. */
export function nestedAt(
	bytes: Buffer,
	type: number,
	start: number,
	extended: boolean,
): Steps<JsonValue> {
	return type === ElementType.array
		? arrayAt(bytes, start, extended)
		: documentAt(bytes, start, extended);
}

/** Decodes one value at once, such as `findElement` locates. */
export function valueAt(bytes: Buffer, type: number, start: number, extended: boolean): JsonValue {
	// Literal cases compile to a jump table, which named ones do not.
	switch (type) {
		case 0x01:
			return doubleToJson(bytes.readDoubleLE(start), extended);
		case 0x02:
			return stringAt(bytes, start);
		case 0x03:
		case 0x04:
			return atOnce(nestedAt(bytes, type, start, extended));
		case 0x05:
			return binaryAt(bytes, start, extended);
		case 0x07:
			return objectIdToJson(objectIdHexAt(bytes, start), extended);
		case 0x08:
			return bytes[start] !== 0;
		case 0x09: {
			const ms = int64At(bytes, start);
			if (Math.abs(ms) <= LAST_JS_DATE_MS) return dateToJson(ms, extended);
			return { $date: { $numberLong: int64TextAt(bytes, start) } };
		}
		case 0x0a:
			return null;
		case 0x10:
			return int32At(bytes, start);
		case 0x11:
			return { $timestamp: { t: int32At(bytes, start + 4) >>> 0, i: int32At(bytes, start) >>> 0 } };
		case 0x12: {
			const value = int64At(bytes, start);
			return int64ToJson(Number.isSafeInteger(value) ? value : int64TextAt(bytes, start), extended);
		}
		case 0x13:
			return decimalToJson(decimalTextAt(bytes, start), extended);
		default:
			return rareValueAt(bytes, type, start, extended);
	}
}

export function objectIdToJson(hex: string, extended: boolean): JsonValue {
	return extended ? { $oid: hex } : rendered(NotedType.objectId, hex);
}

export function decimalToJson(text: string, extended: boolean): JsonValue {
	return extended ? { $numberDecimal: text } : rendered(NotedType.decimal, renderedNumber(text));
}

export function doubleToJson(value: number, extended: boolean): JsonValue {
	const isFinite = Number.isFinite(value);
	if (isFinite && !Number.isInteger(value)) return value;
	if (extended) return { $numberDouble: doubleText(value) };
	const type = Object.is(value, -0) ? NotedType.negativeZero : NotedType.double;
	return rendered(type, isFinite ? value : String(value));
}

/** The JSON for an Int64, given as a safe integer or as the digits of a larger one. */
export function int64ToJson(value: number | string, extended: boolean): JsonValue {
	if (typeof value === 'number' && (value | 0) !== value) return value;
	return extended ? { $numberLong: String(value) } : rendered(NotedType.long, value);
}

export function dateToJson(ms: number, extended: boolean): JsonValue {
	if (!extended) return rendered(NotedType.date, isoText(ms));
	return { $date: ms >= YEAR_0_MS && ms < YEAR_10000_MS ? isoText(ms) : { $numberLong: `${ms}` } };
}

export function binaryToJson(base64: string, subtype: number, extended: boolean): JsonValue {
	if (!extended) return rendered(NotedType.binary + subtype, base64);
	return { $binary: { base64, subType: subtype.toString(16).padStart(2, '0') } };
}

function binaryAt(bytes: Buffer, start: number, extended: boolean): JsonValue {
	const subtype = bytes[start + 4];
	const end = start + 5 + int32At(bytes, start);
	// The old subtype 2 repeats the length before the data.
	const first = start + (subtype === BSON.Binary.SUBTYPE_BYTE_ARRAY ? 9 : 5);
	if (!extended && subtype === BSON.Binary.SUBTYPE_UUID && end - first === 16) {
		const hex = bytes.toString('hex', first, end);
		return rendered(NotedType.uuid, hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
	}
	return binaryToJson(bytes.toString('base64', first, end), subtype, extended);
}

function rareValueAt(bytes: Buffer, type: number, start: number, extended: boolean): JsonValue {
	switch (type) {
		case ElementType.regex: {
			const flagsStart = skipName(bytes, start);
			const pattern = bytes.toString('utf8', start, flagsStart - 1);
			const options = bytes.toString('utf8', flagsStart, skipName(bytes, flagsStart) - 1);
			return { $regularExpression: { pattern, options } };
		}
		case ElementType.code:
			return { $code: stringAt(bytes, start) };
		case ElementType.codeWithScope: {
			const scopeStart = start + 8 + (int32At(bytes, start + 4) >>> 0);
			return { $code: stringAt(bytes, start + 4), $scope: bsonToJson(bytes, extended, scopeStart) };
		}
		case ElementType.symbol:
			return extended
				? { $symbol: stringAt(bytes, start) }
				: rendered(NotedType.symbol, stringAt(bytes, start));
		case ElementType.dbPointer: {
			const $id = valueAt(bytes, ElementType.objectId, start + 4 + int32At(bytes, start), true);
			return { $dbPointer: { $ref: stringAt(bytes, start), $id } };
		}
		case ElementType.minKey:
			return { $minKey: 1 };
		case ElementType.maxKey:
			return { $maxKey: 1 };
		default:
			return extended ? { $undefined: true } : null;
	}
}
