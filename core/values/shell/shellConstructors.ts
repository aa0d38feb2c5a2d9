import { isPlainObject } from '../bson/documents';

/** Gives the Extended JSON that a call stands for, or undefined if its arguments do not fit. */
type Constructor = (args: unknown[]) => unknown;

/** The constructors that get a bare number as its digits, so that it never passes through a double. */
export const TAKES_DIGITS = /^(?:Number(?:Int|Long|Decimal)|Int32|Long|Decimal128|Double)$/;

function wrapping(name: string, read = (value: unknown): unknown => value): Constructor {
	return (args) => {
		const content = args.length === 1 ? read(args[0]) : undefined;
		return content === undefined ? undefined : { [name]: content };
	};
}

function binary(toBase64: (data: string) => string | undefined): Constructor {
	return ([subtype, data, ...rest]) => {
		if (typeof subtype !== 'number' || typeof data !== 'string' || rest.length > 0)
			return undefined;
		return { $binary: { base64: toBase64(data), subType: subtype.toString(16) } };
	};
}

function hexToBase64(hex: string): string | undefined {
	const data = Buffer.from(hex, 'hex');
	return data.length * 2 === hex.length ? data.toString('base64') : undefined;
}

const objectId = wrapping('$oid');
const int = wrapping('$numberInt');
const long = wrapping('$numberLong');
const decimal = wrapping('$numberDecimal');
const date = wrapping('$date', (value) =>
	typeof value === 'string'
		? value
		: { $numberLong: typeof value === 'number' ? String(value) : undefined },
);

const timestamp: Constructor = (args) => {
	if (args.length === 1 && isPlainObject(args[0])) return { $timestamp: args[0] };
	return args.length === 2 ? { $timestamp: { t: args[0], i: args[1] } } : undefined;
};

const regex: Constructor = ([pattern, flags = '', ...rest]) => {
	if (typeof flags !== 'string' || rest.length > 0) return undefined;
	// "Global" says how to search, not what matches.
	return { $regularExpression: { pattern, options: flags.replace('g', '') } };
};

const code: Constructor = ([$code, $scope, ...rest]) => {
	if (rest.length > 0) return undefined;
	return $scope === undefined ? { $code } : { $code, $scope };
};

const dbRef: Constructor = ([$ref, $id, $db, ...rest]) =>
	typeof $ref === 'string' && $id !== undefined && rest.length === 0
		? { $ref, $id, $db }
		: undefined;

/** The calls that mongosh, Compass and the old shell print. */
export const SHELL_CONSTRUCTORS: ReadonlyMap<string, Constructor> = new Map(
	Object.entries<Constructor>({
		ObjectId: objectId,
		ObjectID: objectId,
		ISODate: date,
		Date: date,
		NumberInt: int,
		Int32: int,
		NumberLong: long,
		Long: long,
		NumberDecimal: decimal,
		Decimal128: decimal,
		Double: wrapping('$numberDouble'),
		UUID: wrapping('$uuid'),
		BinData: binary((base64) => base64),
		HexData: binary(hexToBase64),
		'Binary.createFromBase64': ([data, subtype = 0]) => binary((base64) => base64)([subtype, data]),
		Timestamp: timestamp,
		RegExp: regex,
		BSONRegExp: regex,
		Code: code,
		DBRef: dbRef,
		DBPointer: dbRef,
		MinKey: (args) => (args.length === 0 ? { $minKey: 1 } : undefined),
		MaxKey: (args) => (args.length === 0 ? { $maxKey: 1 } : undefined),
	}),
);
