import { BSON, Decimal128, type Document, Double, Int32, ObjectId } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { canonicalValue, isLong } from '../../values/bson/canonicalValue';
import { blankObject, fieldOf, fieldsOf, isDocument, setField } from '../../values/bson/documents';
import type { FieldAction } from '../model/fieldActions';
import { GIVE_AN_ID, missingIdError } from './missingId';

/** The values that name one document. */
export interface DocumentKey {
	paths: readonly string[];
	values: readonly unknown[];
}

export const isBlankText = (value: unknown): boolean =>
	typeof value === 'string' && value.trim() === '';

export function valueAt(document: Document, path: string): unknown {
	if (!path.includes('.')) return fieldOf(document, path);
	return path
		.split('.')
		.reduce<unknown>(
			(value, name) => (isDocument(value) ? fieldOf(value, name) : undefined),
			document,
		);
}

/** With `acceptsDottedNames`, a field that is itself called `a.b` stands for that path. */
export function readKey(
	document: Document,
	paths: readonly string[],
	acceptsDottedNames: boolean,
	actions: readonly FieldAction[] = [],
): DocumentKey {
	const values = paths.map((path) => {
		const named = fieldOf(document, path);
		const value = (acceptsDottedNames ? named : undefined) ?? valueAt(document, path);
		if (value !== undefined && value !== null) return value;
		if (named !== undefined && named !== null) {
			throw new StreamsError(
				'INVALID_VALUE',
				`The ID field "${path}" is one name with a dot in it, which a replaced document would never match`,
				"Nest the value in an object, or use the operation 'Update', where dotted names reach into subdocuments.",
			);
		}
		if (value === null) {
			throw new StreamsError('INVALID_VALUE', `The ID field "${path}" is null`, GIVE_AN_ID);
		}
		// The values of the actions' rows stand in the document, but are not the item's.
		const given = actions.filter((row) => row.value !== undefined).map((row) => row.path);
		throw missingIdError(
			path,
			fieldsOf(document).filter(([name]) => !given.includes(name)),
		);
	});
	return { paths, values };
}

const ID_PATHS = ['_id'];

export const idKey = (id: unknown): DocumentKey => ({ paths: ID_PATHS, values: [id] });

// Plain values cannot be read as a query, and the server finds a bare _id without planning one.
const isPlainValue = (value: unknown): boolean =>
	typeof value === 'string' || typeof value === 'number' || value instanceof ObjectId;

const equalTo = (value: unknown): unknown => (isPlainValue(value) ? value : { $eq: value });

/** Compares literally: no value can act as an operator or a pattern. */
export function filterFor({ paths, values }: DocumentKey): Document {
	const filter = blankObject();
	for (let at = 0; at < paths.length; at++) setField(filter, paths[at], equalTo(values[at]));
	return filter;
}

function numberText(value: number): string {
	return Number.isInteger(value) ? BigInt(value).toString() : String(value);
}

function valueText(value: unknown): string {
	if (typeof value === 'string') return JSON.stringify(value);
	if (value instanceof ObjectId) return `#${value.toHexString()}`;
	if (typeof value === 'number' || value instanceof Int32 || value instanceof Double) {
		return numberText(value.valueOf());
	}
	if (typeof value === 'bigint') return value.toString();
	if (isLong(value) || value instanceof Decimal128) {
		const number = canonicalValue(value);
		if (number instanceof Decimal128) return `d${number.toString()}`;
		return typeof number === 'number' ? numberText(number) : String(number);
	}
	if (Array.isArray(value)) return `[${value.map(valueText).join()}]`;
	if (isDocument(value)) return `{${valueText(fieldsOf(value))}}`;
	return BSON.EJSON.stringify(value);
}

/** Equal for keys that the server takes as equal, such as 1, 1.0 and a Long 1. */
export const keyText = (key: DocumentKey): string => key.values.map(valueText).join();
