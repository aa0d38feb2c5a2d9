import { StreamsError } from '../support/errors';
import type { Steps } from '../support/steps';
import { documentAt, nestedAt, valueAt } from '../values/ejson/fromBson';
import type { JsonObject, JsonValue } from '../values/bson/json';
import { jsonText } from '../values/bson/jsonText';
import { asBuffer, ElementType, isNested } from '../values/bson/rawDocument';
import { atPath, explainFault, quote, show, ValueFault } from '../values/bson/valueFault';
import { isReservedName, LITERAL_DOCUMENT } from '../values/bson/wrapperNames';
import { noteTaker } from '../values/notes/noteTaker';
import { formatType } from './formatSchema';
import {
	type NestedReader,
	type FieldReader,
	readFields,
	type ReadState,
	readList,
	readMap,
} from './nestedReaders';
import { scalarReader } from './scalarReaders';
import type { DataType, Field, Schema, StructType } from './schema';
import type { SchemaOptions } from './schemaOptions';
import { nestedText } from './valueText';

export interface ShaperOptions extends Pick<
	SchemaOptions,
	'parseMode' | 'columnNameOfCorruptRecord'
> {
	outputExtendedJson: boolean;
}

/** Fits a raw document to the schema. Gives undefined for one that is dropped. */
export type Shaper = (bytes: Uint8Array, offset?: number) => Steps<JsonObject | undefined>;

const REMEDY = "Change the schema or its hint, or the option 'On Schema Mismatch'.";

/** Turns a schema into nested functions once, so that a document costs one pass over its bytes. */
class ReaderCompiler {
	constructor(
		private readonly extended: boolean,
		private readonly parseMode: ShaperOptions['parseMode'],
	) {}

	struct({ fields }: StructType): (state: ReadState, offset: number) => Steps<JsonObject> {
		const readers = new Map(fields.map(({ name, type }) => [name, this.reader(type)]));
		const readerOf = (name: string): FieldReader | undefined => readers.get(name);
		const blank: JsonObject = Object.fromEntries(fields.map(({ name }) => [name, null]));
		const required = fields.filter((field) => !field.nullable && this.parseMode !== 'PERMISSIVE');
		const names = fields.map(({ name }) => name);
		const hasReservedName = names.some(isReservedName);
		const looksWrapped = this.extended && hasReservedName;
		const missing = this.missing.bind(this);
		return function* (state, offset) {
			const json = { ...blank };
			if (hasReservedName) state.taker?.addDocument(state.taker.path, names);
			yield* readFields(state, offset, readerOf, json);
			for (const field of required) if (json[field.name] === null) missing(state, field);
			return looksWrapped ? { [LITERAL_DOCUMENT]: json } : json;
		};
	}

	private missing(state: ReadState, { name }: Field): void {
		state.hasMismatch = true;
		if (this.parseMode !== 'FAILFAST') return;
		throw atPath(name, new ValueFault('is missing or null, but is declared NOT NULL', REMEDY));
	}

	private reader(dataType: DataType): FieldReader {
		const isScalar =
			dataType.kind !== 'struct' && dataType.kind !== 'array' && dataType.kind !== 'map';
		const read = isScalar ? scalarReader(dataType, this.extended) : undefined;
		return {
			nested: this.nestedReader(dataType),
			other: (state, type, start) => {
				if (type === ElementType.null || type === ElementType.undefined) return null;
				const value = read?.(state.bytes, type, start);
				if (value !== undefined) return value;
				state.hasMismatch = true;
				if (this.parseMode !== 'FAILFAST') return null;
				const found = showRaw(state.bytes, type, start);
				const wanted = formatType(dataType).replace(/<.*/s, '');
				throw new ValueFault(`holds ${found}, which does not fit the type ${wanted}`, REMEDY);
			},
		};
	}

	private nestedReader(dataType: DataType): NestedReader | undefined {
		const { extended } = this;
		switch (dataType.kind) {
			case 'struct':
				return forType(ElementType.document, this.struct(dataType));
			case 'array': {
				const element = this.reader(dataType.element);
				return forType(ElementType.array, (state, start) => readList(state, start, element));
			}
			case 'map': {
				const value = this.reader(dataType.value);
				return forType(ElementType.document, (state, start) =>
					readMap(state, start, value, extended),
				);
			}
			case 'string':
				return ({ bytes }, type, start) => nestedText(bytes, type, start, extended);
			case 'variant':
				return ({ bytes }, type, start) => nestedAt(bytes, type, start, extended);
			default:
				return undefined;
		}
	}
}

function forType(
	ownType: number,
	read: (state: ReadState, start: number) => Steps<JsonValue>,
): NestedReader {
	return (state, type, start) => (type === ownType ? read(state, start) : undefined);
}

function showRaw(bytes: Buffer, type: number, start: number): string {
	if (!isNested(type)) return show(valueAt(bytes, type, start, false));
	return show(type === ElementType.array ? [] : {});
}

function withCorruptField(schema: Schema, name: string): Schema {
	const declared = schema.fields.find((field) => field.name === name)?.type.kind;
	if (isReservedName(name) || (declared && declared !== 'string' && declared !== 'variant')) {
		throw new StreamsError(
			'INVALID_OPTION',
			`'Corrupt Record Field' cannot be ${quote(name)}, which is not a STRING field`,
			'Choose a name that the documents do not use.',
		);
	}
	if (declared) return schema;
	return {
		...schema,
		fields: [...schema.fields, { name, type: { kind: 'string' }, nullable: true }],
	};
}

/** Gives raw documents the schema's fields and types. FAILFAST throws SCHEMA_MISMATCH. */
export function createShaper(schema: Schema, options: ShaperOptions): Shaper {
	const { parseMode, outputExtendedJson } = options;
	const corruptField = parseMode === 'PERMISSIVE' ? options.columnNameOfCorruptRecord : '';
	const compiler = new ReaderCompiler(outputExtendedJson, parseMode);
	const read = compiler.struct(corruptField ? withCorruptField(schema, corruptField) : schema);
	return function* (bytes, offset = 0) {
		const state = {
			bytes: asBuffer(bytes),
			hasMismatch: false,
			taker: noteTaker(outputExtendedJson),
		};
		let json: JsonObject;
		try {
			json = yield* read(state, offset);
		} catch (error) {
			throw explainFault(error, 'The document', 'SCHEMA_MISMATCH');
		}
		if (!state.hasMismatch) return json;
		if (parseMode === 'DROPMALFORMED') return undefined;
		if (corruptField) {
			const fields = Object.hasOwn(json, corruptField)
				? json
				: (json[LITERAL_DOCUMENT] as JsonObject);
			fields[corruptField] = yield* jsonText(yield* documentAt(state.bytes, offset, true));
		}
		return json;
	};
}
