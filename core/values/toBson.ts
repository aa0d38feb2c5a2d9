import type { Document } from 'mongodb';
import { resolveOptions } from '../options/resolveOptions';
import { Converter } from './converter';
import { isDocument } from './documents';
import { FieldTypeTree } from './fieldTypeTree';
import { explainFault, ValueFault, within } from './valueFault';
import { valueOptions, type ValueOptions } from './valueOptions';

export const DEFAULT_VALUE_OPTIONS: Readonly<ValueOptions> = resolveOptions(valueOptions, {});

/** Each call of the result gives a new document, and leaves its input as it was. */
export function createDocumentConverter(
	options: Partial<ValueOptions> = {},
): (json: unknown) => Document {
	const complete = { ...DEFAULT_VALUE_OPTIONS, ...options };
	const converter = new Converter(complete);
	const declared = FieldTypeTree.of(complete.fieldTypes);
	return (json) => {
		try {
			const document = typeof json === 'object' ? converter.convert(json, declared) : undefined;
			if (isDocument(document)) return document;
			throw new ValueFault('is not an object of fields', 'Give an object such as {"name": "Ada"}.');
		} catch (error) {
			throw explainFault(error, 'The item');
		}
	};
}

/** One value under the default options. `field` names it in an error. */
export function toBsonValue(json: unknown, field?: string): unknown {
	try {
		return new Converter(DEFAULT_VALUE_OPTIONS).convert(json);
	} catch (error) {
		throw explainFault(field === undefined ? error : within(field, error), 'The value');
	}
}
