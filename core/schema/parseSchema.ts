import { isPlainObject } from '../values/bson/documents';
import { parsePasted, unfence } from '../values/parseLiteral';
import { atPath, explainOptionFault, quote, ValueFault } from '../values/bson/valueFault';
import { readDdl, readDdlType } from './ddl';
import type { DataType, Field, Schema, StructType } from './schema';

export type { Schema } from './schema';

const REMEDY =
	'Use the form {"type": "struct", "fields": [{"name": "qty", "type": "integer"}]}, or DDL such as: qty INT.';

function readField(json: unknown, depth: number): Field {
	if (!isPlainObject(json) || typeof json.name !== 'string') {
		throw new ValueFault('has a field without a "name"', REMEDY);
	}
	const { name, type, nullable = true } = json;
	try {
		if (typeof nullable !== 'boolean') {
			throw new ValueFault('has a "nullable" that is neither true nor false', REMEDY);
		}
		return { name, type: readType(type, depth + 1), nullable };
	} catch (error) {
		throw atPath(name, error);
	}
}

function readType(json: unknown, depth: number): DataType {
	if (typeof json === 'string') return readDdlType(json, depth);
	if (!isPlainObject(json)) throw new ValueFault('has no type', REMEDY);
	switch (typeof json.type === 'string' && json.type.toLowerCase()) {
		case 'array':
			return { kind: 'array', element: readType(json.elementType, depth + 1) };
		case 'map':
			if (readType(json.keyType, depth).kind !== 'string') {
				throw new ValueFault('has a "keyType" other than string', 'Field names are always text.');
			}
			return { kind: 'map', value: readType(json.valueType, depth + 1) };
		default:
			return readJsonStruct(json, depth);
	}
}

/** Reads what Spark's `schema.json()` prints. Throws a `ValueFault`. */
function readJsonStruct(json: unknown, depth = 0): StructType {
	const { type = 'struct', fields: listed } = isPlainObject(json)
		? json
		: ({} as Record<string, unknown>);
	if (typeof type !== 'string' || type.toLowerCase() !== 'struct' || !Array.isArray(listed)) {
		throw new ValueFault('is not a struct with a list of "fields"', REMEDY);
	}
	const fields = listed.map((field) => readField(field, depth));
	const names = new Set<string>();
	for (const { name } of fields) {
		if (names.has(name)) {
			throw new ValueFault(`declares ${quote(name)} a second time`, 'Declare each field once.');
		}
		names.add(name);
	}
	return { kind: 'struct', fields };
}

const COMMENTS = /\/\/.*|\/\*[^]*?(?:\*\/|$)/g;

/**
 * Reads Spark's DDL or its JSON form, as text or as an expression's object. Blank text gives a
 * schema without fields. Throws INVALID_OPTION, naming the option called `label`.
 */
export function parseSchema(value: unknown, label = 'Schema'): Schema {
	const given = typeof value === 'string' ? unfence(value) : (value ?? '');
	try {
		const isDdl = typeof given === 'string' && !/^\s*\{/.test(given.replace(COMMENTS, ''));
		return isDdl ? readDdl(given) : readJsonStruct(parsePasted(given, label));
	} catch (error) {
		throw explainOptionFault(error, label);
	}
}
