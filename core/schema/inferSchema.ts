import { StreamsError } from '../support/errors';
import { inHostWords } from '../support/hostWords';
import { Pacer } from '../support/pacer';
import { endsStep, inSlices, type Steps } from '../support/steps';
import { fieldNameAt } from '../values/bson/fieldNames';
import { MAX_DEPTH, MAX_TEXT_LENGTH } from '../values/bson/limits';
import {
	asBuffer,
	documentEnd,
	ElementType,
	isNested,
	skipName,
	valueEnd,
} from '../values/bson/rawDocument';
import { int64At } from '../values/bson/rawScalars';
import { formatSchema } from './formatSchema';
import type { DataType, Field, ScalarKind, Schema, StructType } from './schema';

/** A subdocument with this many names among the samples holds data in its names. */
const MAP_MINIMUM_NAMES = 250;

/** Below this depth values pass as they are, which keeps the schema within what can be parsed. */
const DEEPEST_INFERRED = 50;

const SCALAR_KINDS = new Map<number, ScalarKind>([
	[ElementType.string, 'string'],
	[ElementType.boolean, 'boolean'],
	[ElementType.date, 'timestamp'],
	[ElementType.binary, 'binary'],
	[ElementType.objectId, 'objectid'],
]);

/** The types of number, from narrow to wide. */
const NUMBER_KINDS = new Map<number, ScalarKind | 'decimal'>([
	[ElementType.int32, 'int'],
	[ElementType.int64, 'bigint'],
	[ElementType.double, 'double'],
	[ElementType.decimal, 'decimal'],
]);

/** Everything that the samples hold at one place. */
class SampledValues {
	readonly types = new Set<number>();
	readonly fields = new Map<string, SampledValues>();
	elements: SampledValues | undefined;
	hasLargeInteger = false;

	field(name: string): SampledValues {
		let field = this.fields.get(name);
		if (!field) this.fields.set(name, (field = new SampledValues()));
		return field;
	}

	private addScalar(bytes: Buffer, type: number, start: number): void {
		if (type === ElementType.null || type === ElementType.undefined) return;
		this.types.add(type);
		if (type === ElementType.int64) {
			this.hasLargeInteger ||= !Number.isSafeInteger(int64At(bytes, start));
		}
	}

	*addNested(bytes: Buffer, ownType: number, offset: number): Steps<void> {
		this.types.add(ownType);
		const last = documentEnd(bytes, offset);
		for (let at = offset + 4; at < last;) {
			const place =
				ownType === ElementType.array
					? (this.elements ??= new SampledValues())
					: this.field(fieldNameAt(bytes, at + 1).text);
			const type = bytes[at];
			const start = skipName(bytes, at + 1);
			const end = valueEnd(bytes, type, start, last);
			if (isNested(type)) yield* place.addNested(bytes, type, start);
			else place.addScalar(bytes, type, start);
			if (endsStep(at, end)) yield;
			at = end;
		}
	}

	merge(other: SampledValues): this {
		for (const type of other.types) this.types.add(type);
		for (const [name, field] of other.fields) this.field(name).merge(field);
		if (other.elements) (this.elements ??= new SampledValues()).merge(other.elements);
		this.hasLargeInteger ||= other.hasLargeInteger;
		return this;
	}
}

function structOf(seen: SampledValues, keepsTypes: boolean, depth: number): StructType {
	const fields = [...seen.fields].map(([name, field]) => {
		// Filling in or reordering the parts of a compound id would make it another id.
		const isCompoundId = keepsTypes && name === '_id' && field.types.has(ElementType.document);
		const type: DataType = isCompoundId
			? { kind: 'variant' }
			: typeOf(field, keepsTypes, depth + 1);
		return { name, type, nullable: true };
	});
	return { kind: 'struct', fields };
}

function typeOf(seen: SampledValues | undefined, keepsTypes: boolean, depth: number): DataType {
	// Nothing is known of a field that was always null, so it must not restrict later values.
	if (!seen || seen.types.size === 0 || depth > DEEPEST_INFERRED) return { kind: 'variant' };

	const numbers = [...NUMBER_KINDS].filter(([type]) => seen.types.has(type));
	if (numbers.length === seen.types.size) {
		const [, widest] = numbers[numbers.length - 1];
		return { kind: widest === 'double' && seen.hasLargeInteger ? 'decimal' : widest };
	}
	if (seen.types.size > 1) return { kind: keepsTypes ? 'variant' : 'string' };

	const [type] = seen.types;
	if (type === ElementType.array) {
		return { kind: 'array', element: typeOf(seen.elements, keepsTypes, depth + 1) };
	}
	if (type !== ElementType.document) return { kind: SCALAR_KINDS.get(type) ?? 'variant' };
	if (seen.fields.size === 0) return { kind: 'variant' };
	if (seen.fields.size < MAP_MINIMUM_NAMES) return structOf(seen, keepsTypes, depth);
	const values = [...seen.fields.values()].reduce(
		(all, field) => all.merge(field),
		new SampledValues(),
	);
	return { kind: 'map', value: typeOf(values, keepsTypes, depth + 1) };
}

/** A hinted name with dots is a path, unless the samples have a field of just that name. */
function expand(hint: Field, sampled: ReadonlyMap<string, Field>): Field {
	const steps = hint.name.split('.');
	if (sampled.has(hint.name) || steps.length === 1 || steps.length > MAX_DEPTH) return hint;
	const inner = { ...hint, name: steps.slice(1).join('.') };
	return { name: steps[0], type: { kind: 'struct', fields: [inner] }, nullable: true };
}

function override(sampled: DataType | undefined, hint: DataType): DataType {
	if (hint.kind === 'array') {
		const element = sampled?.kind === 'array' ? sampled.element : undefined;
		return { kind: 'array', element: override(element, hint.element) };
	}
	if (hint.kind !== 'struct') return hint;
	// `lines.qty INT` speaks of each line.
	if (sampled?.kind === 'array') return { kind: 'array', element: override(sampled.element, hint) };
	return applyHints(sampled?.kind === 'struct' ? sampled : { kind: 'struct', fields: [] }, hint);
}

/** A hint replaces a sampled type or adds a field. The fields beside it stay. */
function applyHints(sampled: StructType, hints: StructType): StructType {
	const fields = new Map(sampled.fields.map((field) => [field.name, field]));
	for (const given of hints.fields) {
		const hint = expand(given, fields);
		fields.set(hint.name, { ...hint, type: override(fields.get(hint.name)?.type, hint.type) });
	}
	return { kind: 'struct', fields: [...fields.values()] };
}

/**
 * A schema that every sample fits, with the hints laid over it. With `outputExtendedJson`, a field
 * of mixed types keeps them instead of becoming text.
 */
export async function inferSchema(
	samples: readonly Uint8Array[],
	hints?: Schema,
	outputExtendedJson = false,
): Promise<Schema> {
	const seen = new SampledValues();
	const pacer = new Pacer();
	for (const sample of samples) {
		await inSlices(seen.addNested(asBuffer(sample), ElementType.document, 0));
		if (pacer.isDue()) await pacer.pause();
	}
	const sampled = structOf(seen, outputExtendedJson, 0);
	const schema = hints ? applyHints(sampled, hints) : sampled;
	schema.fields.sort((left, right) => (left.name < right.name ? -1 : 1));
	// The schema is stored as text, and has to be read again after a restart.
	if (formatSchema(schema).length <= MAX_TEXT_LENGTH) return schema;
	throw new StreamsError(
		'INVALID_OPTION',
		'The sampled documents have too many different fields to infer a schema',
		inHostWords`Declare the fields that the workflow needs, or use no schema.`,
	);
}
