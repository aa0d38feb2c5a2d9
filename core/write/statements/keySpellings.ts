// The same key in other types: 7 and "7", or an ObjectId and its digits.
import { types } from 'node:util';

import {
	Binary,
	Decimal128,
	type Document,
	Double,
	Int32,
	Long,
	ObjectId,
	Timestamp,
} from 'mongodb';

import { fieldOf, isDocument, setField } from '../../values/bson/documents';
import type { CellFormat } from '../../values/cells/declaredTypes';
import { exactValue, NUMBER_TYPES } from '../../values/cells/exactText';
import { objectIdOf, uuidOf } from '../../values/ejson/wrappers';
import { type DocumentKey, valueAt } from './documentKey';

const FORMAT: CellFormat = { decimalMark: 'point', dateFormat: '', timezone: 'UTC' };
const PLAIN_NUMBER = /^-?(?:0|[1-9]\d{0,33})(?:\.\d{1,33})?$/;
const ISO_DATE = /^\d{4}-\d\d-\d\d(?:T[\d:.]{5,12}(?:Z|[+-]\d\d:\d\d))?$/;
/** Enough for every mixture of six ID fields. */
const MOST_SPELLINGS = 64;

function valuesSpelledBy(text: string): unknown[] {
	if (text === 'true' || text === 'false') return [text === 'true'];
	const values = [objectIdOf(text) ?? uuidOf(text)] as unknown[];
	if (ISO_DATE.test(text)) values.push(exactValue(text, 'date', FORMAT));
	// The server takes equal numbers of any type as one.
	for (const type of PLAIN_NUMBER.test(text) ? NUMBER_TYPES : []) {
		const number = exactValue(text, type, FORMAT);
		if (number === undefined) continue;
		values.push(number);
		break;
	}
	return values.filter((value) => value !== undefined);
}

function inOtherTypes(value: unknown): unknown[] {
	if (typeof value === 'string') return valuesSpelledBy(value);
	if (typeof value !== 'object' || value instanceof ObjectId) return [String(value)];
	if (value instanceof Timestamp) return [];
	if ([Long, Double, Int32, Decimal128].some((type) => value instanceof type))
		return [String(value)];
	if (value instanceof Binary)
		return value.sub_type === Binary.SUBTYPE_UUID && value.length() === 16
			? [value.toUUID().toString()]
			: [];
	if (!types.isDate(value)) return [];
	const text = value.toISOString();
	return [...new Set([text, text.replace('.000Z', 'Z'), text.replace('T00:00:00.000Z', '')])];
}

/** Every key that differs from this one only in the types of its values. */
export function otherSpellings({ paths, values }: DocumentKey): DocumentKey[] {
	let spellings = [values];
	for (const [at, value] of values.entries()) {
		const changed = inOtherTypes(value).flatMap((other) =>
			spellings.map((spelling) => spelling.with(at, other)),
		);
		spellings = spellings.concat(spellings.length < MOST_SPELLINGS ? changed : []);
	}
	return spellings.slice(1).map((spelling) => ({ paths, values: spelling }));
}

/** Puts the key's values where `readKey` finds them. */
export function setKey(document: Document, { paths, values }: DocumentKey): void {
	for (const [at, path] of paths.entries()) {
		const steps = fieldOf(document, path) === undefined ? path.split('.') : [path];
		const holder = steps.length > 1 ? valueAt(document, steps.slice(0, -1).join('.')) : document;
		const name = steps[steps.length - 1];
		if (holder instanceof Map) holder.set(name, values[at]);
		else if (isDocument(holder)) setField(holder, name, values[at]);
	}
}
