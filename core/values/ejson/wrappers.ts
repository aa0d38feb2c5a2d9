import { types } from 'node:util';
import { DateTime } from 'luxon';
import {
	Binary,
	BSON,
	BSONRegExp,
	BSONSymbol,
	Code,
	type Document,
	Long,
	MaxKey,
	MinKey,
	ObjectId,
	Timestamp,
} from 'bson';
import { isoInstant } from '../bson/calendar';
import { isDocument, isPlainObject } from '../bson/documents';
import { MAX_CELL_LENGTH } from '../bson/limits';
import { asDouble, DECIMAL_TEXT, decimalOf, doubleOf, NON_FINITE_TEXT } from '../bson/numbers';
import { LAST_JS_DATE_MS } from '../bson/rawScalars';
import { ValueFault } from '../bson/valueFault';
import {
	FIELD_ORDER,
	isReservedName,
	LITERAL_DOCUMENT,
	type TypeWrapper,
} from '../bson/wrapperNames';

type Fields = Record<string, unknown>;

interface Wrapper {
	example: string;
	/** The one other field that may stand beside it. */
	companion?: string;
	/** The wrapper's BSON value, or undefined if its content is malformed. */
	read(content: unknown, whole: Fields, convertScope: (scope: Fields) => Document): unknown;
}

/** A BSON date beyond JavaScript's range. The driver asks a date only for `getTime`. */
class DistantDate extends Date {
	constructor(private readonly ms: number) {
		super(Math.sign(ms) * LAST_JS_DATE_MS);
	}

	override getTime(): number {
		return this.ms;
	}
}

const isText = (value: unknown): value is string =>
	typeof value === 'string' && value.isWellFormed();

const matches = (value: unknown, pattern: RegExp): value is string =>
	typeof value === 'string' && pattern.test(value);

const isUint32 = (value: unknown): value is number =>
	typeof value === 'number' && value >>> 0 === value;

function hasOnly(value: unknown, ...names: string[]): value is Fields {
	if (!isPlainObject(value) || Object.keys(value).length !== names.length) return false;
	return names.every((name) => Object.hasOwn(value, name));
}

export function objectIdOf(hex: unknown): ObjectId | undefined {
	return matches(hex, /^[\da-f]{24}$/i) ? new ObjectId(hex) : undefined;
}

export function uuidOf(text: unknown): Binary | undefined {
	if (!matches(text, /^(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|[\da-f]{32})$/i))
		return undefined;
	return new Binary(Buffer.from(text.replaceAll('-', ''), 'hex'), Binary.SUBTYPE_UUID);
}

function longOf(text: unknown): Long | undefined {
	if (!matches(text, /^[+-]?\d{1,30}$/)) return undefined;
	if (text.length <= 15) return Long.fromNumber(Number(text));
	const value = BigInt(text);
	return BigInt.asIntN(64, value) === value ? Long.fromBigInt(value) : undefined;
}

function wrappedDateOf(content: unknown): Date | undefined {
	if (typeof content === 'string') {
		const ms = content.length <= MAX_CELL_LENGTH ? isoInstant(content) : undefined;
		return ms === undefined ? undefined : new Date(ms);
	}
	// An expression such as {"$date": $now} leaves a date object here.
	if (types.isDate(content) || DateTime.isDateTime(content)) {
		return Number.isNaN(content.valueOf()) ? undefined : new Date(content.valueOf());
	}
	// Old tools write bare milliseconds. A number that fits 32 bits could be seconds.
	const isBare = Number.isSafeInteger(content) && Math.abs(Number(content)) >= 2 ** 32;
	const long = longOf(
		hasOnly(content, '$numberLong') ? content.$numberLong : isBare && `${content}`,
	);
	if (!long) return undefined;
	const ms = long.toNumber();
	if (Math.abs(ms) <= LAST_JS_DATE_MS) return new Date(ms);
	if (Long.fromNumber(ms).equals(long)) return new DistantDate(ms);
	throw new ValueFault(
		'holds a date so distant that the driver would round it',
		'Store it as a long.',
	);
}

function binaryOf(base64: unknown, subtype: unknown): Binary | undefined {
	if (!matches(subtype, /^[\da-f]{1,2}$/i) || typeof base64 !== 'string') return undefined;
	// Node skips characters that are not base64, so encode again to see that none were.
	const data = Buffer.from(base64, 'base64');
	const padded = base64.padEnd(Math.ceil(base64.length / 4) * 4, '=');
	if (data.toString('base64') !== padded) return undefined;
	const binary = new Binary(data, parseInt(subtype, 16));
	if (binary.sub_type !== Binary.SUBTYPE_VECTOR) return binary;
	try {
		// The driver checks a vector only while it writes, where that would fail a whole batch.
		BSON.serialize({ binary });
		return binary;
	} catch {
		return undefined;
	}
}

function regexOf(content: unknown): BSONRegExp | undefined {
	if (!hasOnly(content, 'pattern', 'options')) return undefined;
	const { pattern, options } = content;
	const isValid = isText(pattern) && !pattern.includes('\0') && matches(options, /^[ilmsux]{0,6}$/);
	return isValid ? new BSONRegExp(pattern, options) : undefined;
}

const WRAPPERS: Record<TypeWrapper, Wrapper> = {
	$oid: { example: '"65a000000000000000000001"', read: objectIdOf },
	$date: { example: '"2025-03-01T14:30:00Z"', read: wrappedDateOf },
	$numberInt: {
		example: '"42"',
		read: (text) => (matches(text, /^[+-]?\d+$/) && (+text | 0) === +text ? +text | 0 : undefined),
	},
	$numberLong: { example: '"9007199254740993"', read: longOf },
	$numberDouble: {
		example: '"1.0"',
		read(text) {
			const isNumber = matches(text, DECIMAL_TEXT) || matches(text, NON_FINITE_TEXT);
			const value = isNumber ? doubleOf(String(text)) : undefined;
			return value === undefined ? undefined : asDouble(value);
		},
	},
	$numberDecimal: {
		example: '"19.90"',
		read: (text) => (typeof text === 'string' ? decimalOf(text) : undefined),
	},
	$binary: {
		example: '{"base64": "aGk=", "subType": "00"}',
		companion: '$type',
		read(content, whole) {
			if ('$type' in whole) return binaryOf(content, whole.$type);
			const isValid = hasOnly(content, 'base64', 'subType');
			return isValid ? binaryOf(content.base64, content.subType) : undefined;
		},
	},
	$uuid: { example: '"3b241101-e2bb-4255-8caf-4136c566a962"', read: uuidOf },
	$timestamp: {
		example: '{"t": 1740839400, "i": 1}',
		read(content) {
			if (!hasOnly(content, 't', 'i')) return undefined;
			const { t, i } = content;
			return isUint32(t) && isUint32(i) ? new Timestamp({ t, i }) : undefined;
		},
	},
	$regularExpression: { example: '{"pattern": "^a", "options": "i"}', read: regexOf },
	$code: {
		example: '"function () {}"',
		companion: '$scope',
		read(code, whole, convertScope) {
			if (!isText(code)) return undefined;
			if (!('$scope' in whole)) return new Code(code);
			return isPlainObject(whole.$scope) ? new Code(code, convertScope(whole.$scope)) : undefined;
		},
	},
	$symbol: { example: '"text"', read: (text) => (isText(text) ? new BSONSymbol(text) : undefined) },
	$minKey: { example: '1', read: (one) => (one === 1 ? new MinKey() : undefined) },
	$maxKey: { example: '1', read: (one) => (one === 1 ? new MaxKey() : undefined) },
	// The driver cannot write these two deprecated types, so they become their successors.
	$undefined: { example: 'true', read: (flag) => (flag === true ? null : undefined) },
	$dbPointer: {
		example: '{"$ref": "orders", "$id": {"$oid": "65a000000000000000000001"}}',
		read(content) {
			if (!hasOnly(content, '$ref', '$id') || !isText(content.$ref)) return undefined;
			const $id = hasOnly(content.$id, '$oid') ? objectIdOf(content.$id.$oid) : undefined;
			return $id && { $ref: content.$ref, $id };
		},
	},
};

/** The BSON value that an Extended JSON wrapper stands for. `names` are the wrapper's own keys. */
export function unwrap(
	name: TypeWrapper,
	whole: Fields,
	names: readonly string[],
	convertScope: (scope: Fields) => Document,
): unknown {
	const wrapper = WRAPPERS[name];
	const isAlone = names.every((other) => other === name || other === wrapper.companion);
	const value = isAlone ? wrapper.read(whole[name], whole, convertScope) : undefined;
	if (value !== undefined) return value;
	throw new ValueFault(
		isAlone ? `holds a malformed ${name} value` : `holds ${name} beside other fields`,
		`Write it like {"${name}": ${wrapper.example}}. To store such fields as they are, wrap them in {"${LITERAL_DOCUMENT}": ...}.`,
	);
}

/** The fields of an object marked with `$document`, `$fieldOrder` or both. */
export function markedFields(marked: Record<string, unknown>): Map<string, unknown> {
	const { [FIELD_ORDER]: order = [], ...rest } = marked;
	const names = Object.keys(rest);
	const isLiteral = names.length === 1 && names[0] === LITERAL_DOCUMENT;
	const fields = isLiteral ? rest[LITERAL_DOCUMENT] : rest;
	const isValid =
		isDocument(fields) &&
		(isLiteral || !names.some(isReservedName)) &&
		Array.isArray(order) &&
		order.every((name) => typeof name === 'string');
	if (!isValid) {
		throw new ValueFault(
			`holds a malformed ${LITERAL_DOCUMENT} or ${FIELD_ORDER}`,
			`${LITERAL_DOCUMENT} stands alone and holds an object; ${FIELD_ORDER} lists field names.`,
		);
	}
	// Nodes in between may have added or removed fields.
	const present: Map<string, unknown> =
		fields instanceof Map ? fields : new Map(Object.entries(fields));
	const listed = order.filter((name) => present.has(name));
	return new Map([...listed, ...present.keys()].map((name) => [name, present.get(name)]));
}
