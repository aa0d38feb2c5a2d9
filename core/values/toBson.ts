import type { Document } from 'bson';
import { resolveOptions } from '../options/resolveOptions';
import type { Steps } from '../support/steps';
import { Converter } from './converter';
import { isDocument } from './bson/documents';
import { FieldTypeTree } from './cells/fieldTypeTree';
import { explainFault, ValueFault } from './bson/valueFault';
import { valueOptions, type ValueOptions } from './valueOptions';

export const DEFAULT_VALUE_OPTIONS: Readonly<ValueOptions> = resolveOptions(valueOptions, {});

export type DocumentConverter = (json: unknown) => Steps<Document>;

function* convertItem(
	json: unknown,
	converter: Converter,
	declared?: FieldTypeTree,
): Steps<Document> {
	try {
		const document =
			typeof json === 'object' ? yield* converter.convert(json, declared) : undefined;
		if (isDocument(document)) return document;
		throw new ValueFault('is not an object of fields', 'Give an object such as {"name": "Ada"}.');
	} catch (error) {
		throw explainFault(error, 'The item');
	}
}

/** Makes a function that converts an item into a new document, and leaves the item as it was. */
export function createDocumentConverter(options: Partial<ValueOptions> = {}): DocumentConverter {
	const complete = { ...DEFAULT_VALUE_OPTIONS, ...options };
	const converter = new Converter(complete);
	const declared = FieldTypeTree.of(complete.fieldTypes);
	return (json) => convertItem(json, converter, declared);
}

/** Converts one value under the default options. */
export function toBsonValue(json: unknown): unknown {
	try {
		return new Converter(DEFAULT_VALUE_OPTIONS).convertAtOnce(json);
	} catch (error) {
		throw explainFault(error, 'The value');
	}
}
