import { valueToJson } from '../values/fromBson';
import { parsePasted } from '../values/parseLiteral';

/** The item that a typed document stands for. `JSON.parse` would round its long numbers. */
export function readDocumentParameter(value: unknown): unknown {
	if (typeof value !== 'string') return value;
	return valueToJson(parsePasted(value, 'Document') ?? null, true);
}
