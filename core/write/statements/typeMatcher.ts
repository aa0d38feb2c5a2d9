import type { Document } from 'mongodb';

import type { Steps } from '../../support/steps';
import { isDocument, setField } from '../../values/bson/documents';
import { quote } from '../../values/bson/valueFault';
import type { CellFormat } from '../../values/cells/declaredTypes';
import { exactValue, type TextType } from '../../values/cells/exactText';
import { FieldTypeTree } from '../../values/cells/fieldTypeTree';
import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';
import type { TargetTypes } from './targetTypes';

const TYPE_LABELS: Record<TextType, string> = {
	objectId: 'ObjectId',
	date: 'Date',
	int: 'Int',
	long: 'Long',
	double: 'Double',
	decimal: 'Decimal',
	boolean: 'Boolean',
	uuid: 'UUID',
};

const MOST_NAMED_FIELDS = 12;
const VALUES_PER_STEP = 256;

const HINTS = {
	converted: (fields: string): string =>
		`Text was converted to the type that the collection has for it: ${fields}. To keep text, declare the field as String under 'Field Types'.`,
	unconverted: (fields: string): string =>
		`Text stayed text, because it does not convert exactly to the type that the collection has for it: ${fields}. Correct the values, set 'Date Format' or 'Decimal Mark' if they can be read in two ways, or declare the field under 'Field Types'.`,
	mixed: (fields: string): string =>
		`Text stayed text, because the collection holds several types for it: ${fields}. Declare the field under 'Field Types'.`,
};

type Hint = keyof typeof HINTS;

/** The fields that each hint names so far, by a write's warnings, which all its matchers share. */
const namedFields = new WeakMap<Set<string>, Record<Hint, Set<string>>>();

function addToHint(warnings: Set<string>, hint: Hint, field: string): void {
	const named = namedFields.get(warnings) ?? {
		converted: new Set(),
		unconverted: new Set(),
		mixed: new Set(),
	};
	namedFields.set(warnings, named);
	const fields = named[hint];
	if (fields.size > MOST_NAMED_FIELDS) return;
	warnings.delete(HINTS[hint]([...fields].join(', ')));
	fields.add(fields.size < MOST_NAMED_FIELDS || fields.has(field) ? field : 'and more');
	warnings.add(HINTS[hint]([...fields].join(', ')));
}

/** Where a value stands in the item, and what is known of that place. */
interface Place {
	name: string;
	parent?: Place;
	stored: TargetTypes;
	declared?: FieldTypeTree;
}

const pathOf = ({ name, parent }: Place): string =>
	parent?.parent ? `${pathOf(parent)}.${name}` : name;

function typesAtPath(root: TargetTypes, path: string): TargetTypes | undefined {
	return path
		.split('.')
		.reduce<TargetTypes | undefined>(
			(parent, step) => parent?.fields.get(step) ?? (/^\d+$/.test(step) ? parent : undefined),
			root,
		);
}

/** Gives the text in converted documents the types that one collection has for it. */
export class TypeMatcher {
	private readonly root: Place;
	private readonly namesArePaths: boolean;
	private readonly hinted: Record<Hint, Set<TargetTypes>> = {
		converted: new Set(),
		unconverted: new Set(),
		mixed: new Set(),
	};
	private values = 0;

	constructor(
		private readonly context: WriteContext,
		private readonly format: WriteSettings & CellFormat,
		stored: TargetTypes,
	) {
		this.root = { name: '', stored, declared: FieldTypeTree.of(format.fieldTypes) };
		this.namesArePaths = format.operation === 'update' || format.operation === 'delete';
	}

	/** Changes the document in place, since it is the converter's copy. */
	match(document: Document, index: number): Steps<void> {
		return this.document(document, this.root, index);
	}

	private *document(document: Document, parent: Place, index: number): Steps<void> {
		const isMap = document instanceof Map;
		for (const name of isMap ? (document.keys() as Iterable<string>) : Object.keys(document)) {
			const value: unknown = isMap ? document.get(name) : document[name];
			if (typeof value !== 'string' && typeof value !== 'object') continue;
			const isPath = this.namesArePaths && !parent.parent && name.includes('.');
			const stored =
				(isPath ? typesAtPath(parent.stored, name) : undefined) ?? parent.stored.fields.get(name);
			if (!stored) continue;
			const place = { name, parent, stored, declared: parent.declared?.field(name) };
			if (typeof value === 'string') {
				if (isMap) document.set(name, this.text(value, place, index));
				else setField(document, name, this.text(value, place, index));
			} else if (Array.isArray(value)) yield* this.array(value, place, index);
			else if (isDocument(value)) yield* this.document(value, place, index);
			if (++this.values % VALUES_PER_STEP === 0) yield;
		}
	}

	private *array(array: unknown[], list: Place, index: number): Steps<void> {
		for (const [at, value] of array.entries()) {
			const place = list.declared ? { ...list, declared: list.declared.element(at) } : list;
			if (typeof value === 'string') array[at] = this.text(value, place, index);
			else if (Array.isArray(value)) yield* this.array(value, place, index);
			else if (isDocument(value)) yield* this.document(value, place, index);
			if (++this.values % VALUES_PER_STEP === 0) yield;
		}
	}

	private text(text: string, place: Place, index: number): unknown {
		const { stored, declared, name } = place;
		if (stored.types.length === 0 || declared?.type) return text;
		if (stored.isMixed && this.hinted.mixed.has(stored)) return text;
		if (this.context.wasText?.(index, name, text)) return text;
		for (const type of stored.types) {
			const value = exactValue(text, type, this.format);
			if (value === undefined) continue;
			if (!stored.isMixed) this.hint('converted', place, type);
			// The stored documents settle the type of a key.
			else if (!this.isKey(place)) this.hint('mixed', place);
			return stored.isMixed ? text : value;
		}
		if (!stored.isMixed) this.hint('unconverted', place, stored.types[0]);
		return text;
	}

	private isKey(place: Place): boolean {
		return this.format.operation !== 'insert' && this.format.idPaths.includes(pathOf(place));
	}

	private hint(hint: Hint, place: Place, type?: TextType): void {
		if (this.hinted[hint].has(place.stored)) return;
		this.hinted[hint].add(place.stored);
		const field = quote(pathOf(place));
		addToHint(this.context.warnings, hint, type ? `${field} (${TYPE_LABELS[type]})` : field);
	}
}
