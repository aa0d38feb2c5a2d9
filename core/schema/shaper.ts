import { StreamsError } from '../errors';
import { setField } from '../values/documents';
import { fieldNameAt } from '../values/fieldNames';
import { bsonToJson, markDocument, valueAt } from '../values/fromBson';
import type { JsonObject, JsonValue } from '../values/json';
import {
	asBuffer,
	documentEnd,
	ElementType,
	elementsOf,
	skipName,
	valueEnd,
} from '../values/rawDocument';
import { explainFault, quote, show, ValueFault, within } from '../values/valueFault';
import { isReservedName, LITERAL_DOCUMENT } from '../values/wrapperNames';
import { formatType } from './formatSchema';
import { type Reader, scalarReader } from './scalarReaders';
import type { DataType, Field, Schema, StructType } from './schema';
import type { SchemaOptions } from './schemaOptions';

export interface ShaperOptions extends Pick<
	SchemaOptions,
	'parseMode' | 'columnNameOfCorruptRecord'
> {
	outputExtendedJson: boolean;
}

/** Gives undefined for a document that is dropped. */
export type Shaper = (bytes: Uint8Array, offset?: number) => JsonObject | undefined;

/** A reader that also takes null, and deals with a value that does not fit. */
type FullReader = (bytes: Buffer, type: number, start: number) => JsonValue;

const REMEDY = "Change the schema or its hint, or the option 'On Schema Mismatch'.";

/** Turns a schema into nested functions once, so that a document costs one pass over its bytes. */
class ReaderCompiler {
	/** Whether a value did not fit since this was last cleared. */
	hasMismatch = false;

	constructor(
		private readonly extended: boolean,
		private readonly parseMode: ShaperOptions['parseMode'],
	) {}

	struct({ fields }: StructType): (bytes: Buffer, offset: number) => JsonObject {
		const readers = new Map(fields.map(({ name, type }) => [name, this.reader(type)]));
		const blank: JsonObject = Object.fromEntries(fields.map(({ name }) => [name, null]));
		const required = fields.filter((field) => !field.nullable && this.parseMode !== 'PERMISSIVE');
		const looksWrapped = this.extended && fields.some(({ name }) => isReservedName(name));
		return (bytes, offset) => {
			// A spread makes every field an own one, so even `__proto__` is safe to assign.
			const json = { ...blank };
			const last = documentEnd(bytes, offset);
			for (let at = offset + 4; at < last;) {
				const type = bytes[at];
				const name = fieldNameAt(bytes, at + 1);
				const start = at + name.byteLength + 2;
				at = valueEnd(bytes, type, start, last);
				const read = readers.get(name.text);
				if (read) json[name.text] = readWithin(name.text, read, bytes, type, start);
			}
			for (const field of required) if (json[field.name] === null) this.missing(field);
			return looksWrapped ? { [LITERAL_DOCUMENT]: json } : json;
		};
	}

	private missing({ name }: Field): void {
		this.hasMismatch = true;
		if (this.parseMode !== 'FAILFAST') return;
		throw within(name, new ValueFault('is missing or null, but is declared NOT NULL', REMEDY));
	}

	private reader(dataType: DataType): FullReader {
		const read = this.partialReader(dataType);
		return (bytes, type, start) => {
			if (type === ElementType.null || type === ElementType.undefined) return null;
			const value = read(bytes, type, start);
			if (value !== undefined) return value;
			this.hasMismatch = true;
			if (this.parseMode !== 'FAILFAST') return null;
			const found = show(valueAt(bytes, type, start, false));
			const wanted = formatType(dataType).replace(/<.*/s, '');
			throw new ValueFault(`holds ${found}, which does not fit the type ${wanted}`, REMEDY);
		};
	}

	private partialReader(dataType: DataType): Reader {
		switch (dataType.kind) {
			case 'struct': {
				const read = this.struct(dataType);
				return (bytes, type, start) =>
					type === ElementType.document ? read(bytes, start) : undefined;
			}
			case 'array':
				return arrayReader(this.reader(dataType.element));
			case 'map':
				return mapReader(this.reader(dataType.value), this.extended);
			default:
				return scalarReader(dataType, this.extended);
		}
	}
}

function readWithin(
	step: string | number,
	read: FullReader,
	bytes: Buffer,
	type: number,
	start: number,
): JsonValue {
	try {
		return read(bytes, type, start);
	} catch (error) {
		throw within(step, error);
	}
}

function arrayReader(read: FullReader): Reader {
	return (bytes, ownType, offset) => {
		if (ownType !== ElementType.array) return undefined;
		const values: JsonValue[] = [];
		const last = documentEnd(bytes, offset);
		for (let at = offset + 4; at < last;) {
			const type = bytes[at];
			const start = skipName(bytes, at + 1);
			at = valueEnd(bytes, type, start, last);
			values.push(readWithin(values.length, read, bytes, type, start));
		}
		return values;
	};
}

function mapReader(read: FullReader, extended: boolean): Reader {
	return (bytes, ownType, offset) => {
		if (ownType !== ElementType.document) return undefined;
		const json: JsonObject = {};
		const names: string[] = [];
		for (const { name, type, start } of elementsOf(bytes, offset)) {
			setField(json, name, readWithin(name, read, bytes, type, start));
			names.push(name);
		}
		return extended ? markDocument(json, names) : json;
	};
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
	return (bytes, offset = 0) => {
		compiler.hasMismatch = false;
		let json: JsonObject;
		try {
			json = read(asBuffer(bytes), offset);
		} catch (error) {
			throw explainFault(error, 'The document', 'SCHEMA_MISMATCH');
		}
		if (!compiler.hasMismatch) return json;
		if (parseMode === 'DROPMALFORMED') return undefined;
		if (corruptField) {
			const fields = Object.hasOwn(json, corruptField)
				? json
				: (json[LITERAL_DOCUMENT] as JsonObject);
			fields[corruptField] = JSON.stringify(bsonToJson(bytes, true, offset));
		}
		return json;
	};
}
