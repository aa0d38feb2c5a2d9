import { types } from 'node:util';
import { Long } from 'bson';
import { doubleText } from '../bson/rawScalars';
import { ValueFault } from '../bson/valueFault';

/** The members that every major version of `bson` has kept, across all of its classes. */
interface BsonObject {
	value: unknown;
	low?: number;
	high?: number;
	low_?: number;
	high_?: number;
	unsigned?: boolean;
	buffer: Uint8Array;
	position: number;
	sub_type: number;
	pattern: string;
	options: string;
	code: unknown;
	scope?: object | null;
	collection?: string;
	namespace?: string;
	oid: unknown;
	db?: string;
	fields?: object;
	toHexString(): string;
	toString(): string;
}

function binaryWrapper(data: Uint8Array, subtype: number): object {
	return {
		$binary: { base64: Buffer.from(data).toString('base64'), subType: subtype.toString(16) },
	};
}

function bsonWrapper(type: string, object: BsonObject): unknown {
	const low = object.low ?? object.low_ ?? 0;
	const high = object.high ?? object.high_ ?? 0;
	switch (type) {
		case 'ObjectId':
		case 'ObjectID':
			return { $oid: object.toHexString() };
		case 'Int32':
			return { $numberInt: String(object.value) };
		case 'Double':
			return { $numberDouble: doubleText(Number(object.value)) };
		case 'Long':
			return Long.fromBits(low, high, object.unsigned).toBigInt();
		case 'Decimal128':
			return { $numberDecimal: object.toString() };
		case 'Timestamp':
			return { $timestamp: { t: high >>> 0, i: low >>> 0 } };
		case 'Binary':
		case 'UUID':
			if (object.buffer === undefined) return { $uuid: object.toHexString() };
			return binaryWrapper(object.buffer.subarray(0, object.position), object.sub_type);
		case 'BSONRegExp':
			return { $regularExpression: { pattern: object.pattern, options: object.options } };
		case 'BSONSymbol':
		case 'Symbol':
			return { $symbol: object.value };
		case 'Code':
			return { $code: String(object.code), ...(object.scope && { $scope: object.scope }) };
		case 'DBRef': {
			const reference = { $ref: object.collection ?? object.namespace, $id: object.oid };
			return { ...reference, $db: object.db || undefined, ...object.fields };
		}
		case 'MinKey':
			return { $minKey: 1 };
		case 'MaxKey':
			return { $maxKey: 1 };
		default:
			throw unstorable(type);
	}
}

export function unstorable(kind: string): ValueFault {
	return new ValueFault(
		`holds a value of the kind ${kind}, which MongoDB cannot store`,
		'Turn it into text, a number, a list or a plain object first.',
	);
}

/**
 * Turns an instance of a class into a date, a Map or JSON with wrappers, which the converter then
 * checks like any other input. Classes are told by shape: they may come from another realm or from
 * another copy of their library.
 */
export function fromInstance(object: object): unknown {
	if ('_bsontype' in object && typeof object._bsontype === 'string') {
		return bsonWrapper(object._bsontype, object as unknown as BsonObject);
	}
	if ('isLuxonDateTime' in object) return new Date(Number(object.valueOf()));
	if (types.isUint8Array(object)) return binaryWrapper(object, 0);
	if (types.isAnyArrayBuffer(object)) return binaryWrapper(new Uint8Array(object), 0);
	if (types.isTypedArray(object) || types.isSet(object)) return [...object];
	if (types.isBoxedPrimitive(object)) return object.valueOf();
	if (types.isRegExp(object)) {
		const options = object.flags.replace(/[^imsu]/g, '');
		return { $regularExpression: { pattern: object.source, options } };
	}
	if ('toJSON' in object && typeof object.toJSON === 'function') return object.toJSON();
	const kind = Object.prototype.toString.call(object).slice(8, -1);
	if (kind !== 'Object') throw unstorable(kind);
	return { ...object };
}
