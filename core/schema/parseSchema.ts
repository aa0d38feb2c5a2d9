import { parsePasted, unfence } from '../values/parseLiteral';
import { explainOptionFault } from '../values/valueFault';
import { readDdl } from './ddl';
import { readJsonStruct } from './jsonForm';
import type { Schema } from './schema';

export type { Schema } from './schema';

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
