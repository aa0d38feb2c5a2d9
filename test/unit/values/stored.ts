import fc from 'fast-check';
import { BSON } from 'mongodb';
import { StreamsError } from '../../../core/support/errors';
import { atOnce } from '../../../core/support/steps';
import { Converter } from '../../../core/values/converter';
import { Encoder } from '../../../core/values/bson/encode';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { readLiteral } from '../../../core/values/shell/literalSyntax';
import { createDocumentConverter, DEFAULT_VALUE_OPTIONS } from '../../../core/values/toBson';
import { explainFault } from '../../../core/values/bson/valueFault';

export const HEX = '65a000000000000000000001';

export const bytesOf = (document) => Buffer.from(BSON.serialize(document));

/** What the server would hold, as the driver's own canonical Extended JSON. */
export function stored(value) {
	const read = BSON.deserialize(bytesOf({ value }), { promoteValues: false, bsonRegExp: true });
	return BSON.EJSON.serialize(read, { relaxed: false }).value;
}

export const int = (value) => ({ $numberInt: String(value) });
export const long = (value) => ({ $numberLong: String(value) });
export const double = (text) => ({ $numberDouble: text });
export const decimal = (text) => ({ $numberDecimal: text });
export const date = (iso) => ({ $date: long(Date.parse(iso)) });

export const nested = (depth, leaf: unknown = 1) =>
	Array.from({ length: depth }).reduce((a) => ({ a }), leaf);

/** Turns a function that works in steps into one that gives its result. */
export const direct =
	(stepwise) =>
	(...given) =>
		atOnce<any>(stepwise(...given));

export const converterOf = (options = {}) => direct(createDocumentConverter(options));

/** What `convertJson` makes of a text, but with the fault instead of the text where it is no value. */
export function parseLiteral(text) {
	try {
		return new Converter(DEFAULT_VALUE_OPTIONS).convertAtOnce(atOnce(readLiteral(text, 'data')));
	} catch (error) {
		throw explainFault(error, 'The text');
	}
}

/** From the trigger's output, through JSON text as the host stores it, to what Write sends. */
export const writtenBack = (json) =>
	Buffer.from(atOnce(new Encoder().encode(converterOf()(JSON.parse(JSON.stringify(json))))));

export const roundTrip = (bytes) => writtenBack(bsonToJson(bytes, true));

export function errorOf(action): StreamsError {
	try {
		action();
	} catch (error) {
		if (error instanceof StreamsError) return error;
		throw error;
	}
	throw new Error('Expected a StreamsError, but the call succeeded');
}

/** Passes if the call succeeds or is refused with a StreamsError. */
export function attempt(action) {
	try {
		return { value: action() };
	} catch (error) {
		if (!(error instanceof StreamsError)) throw error;
		return undefined;
	}
}

export const FUZZ = {
	seed: Number(process.env.FUZZ_SEED ?? 20250301),
	numRuns: Number(process.env.FUZZ_RUNS ?? 500),
};

const AWKWARD_NAMES =
	'a b _id 0 1 10 007 __proto__ constructor toBSON toJSON _bsontype $oid $date $numberLong $document $fieldOrder $scope $ref $id a.b é';

export const anyName = fc.oneof(
	fc.constantFrom('', ...AWKWARD_NAMES.split(' ')),
	fc.string({ unit: 'grapheme', maxLength: 5 }),
);

const anyScalar = fc.oneof(
	fc.constantFrom(null, true, false, new BSON.MinKey(), new BSON.MaxKey()),
	fc.string({ unit: 'binary' }),
	fc.integer(),
	fc.oneof(fc.double({ noNaN: true }), fc.integer()).map((value) => new BSON.Double(value)),
	fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-(2n ** 33n), 2n ** 33n)),
	fc.date({ noInvalidDate: true }),
	fc.uint8Array({ minLength: 12, maxLength: 12 }).map((id) => new BSON.ObjectId(id)),
	fc
		.tuple(fc.uint8Array(), fc.constantFrom(0, 2, 4, 128))
		.map(([data, subtype]) => new BSON.Binary(data, subtype)),
	fc
		.tuple(fc.bigInt(-(10n ** 20n), 10n ** 20n), fc.integer({ min: -9, max: 3 }))
		.map(([digits, power]) => BSON.Decimal128.fromString(`${digits}e${power}`)),
	fc.tuple(fc.nat(), fc.nat()).map(([t, i]) => new BSON.Timestamp({ t, i })),
	fc.string().map((pattern) => new BSON.BSONRegExp(pattern, 'ix')),
);

/** The bytes of a document with any types and names, in any order. */
export const anyDocumentBytes = fc
	.letrec((tie) => ({
		value: fc.oneof(
			{ maxDepth: 4 },
			anyScalar,
			fc.array(tie('value'), { maxLength: 4 }),
			tie('document'),
		),
		document: fc
			.array(fc.tuple(anyName, tie('value')), { maxLength: 5 })
			.map((all) => new Map(all)),
	}))
	.document.map(bytesOf);

/** Text made of pieces of a grammar, which gets further into a parser than random characters. */
export const textFrom = (pieces: string[]) =>
	fc
		.array(
			fc.oneof(
				{ weight: 12, arbitrary: fc.constantFrom(...pieces) },
				{ weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 2 }) },
			),
			{ maxLength: 14 },
		)
		.map((parts) => parts.join(''));
