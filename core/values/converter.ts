import { types } from 'node:util';
import { Binary, BSONRegExp, BSONSymbol, Code, Decimal128, type Document, ObjectId } from 'mongodb';
import { toDeclaredType } from './declaredTypes';
import { documentOf, isDocument, isPlainObject } from './documents';
import { mayHoldValue } from './embeddedJson';
import { mayBeReordered } from './fieldNames';
import type { FieldTypeTree } from './fieldTypeTree';
import { restate, unstorable } from './foreignValues';
import { MAX_DEPTH, MAX_DOCUMENT_BYTES } from './limits';
import { readLiteral } from './literalSyntax';
import { bigintToBson, numberToBson } from './numbers';
import { LimitFault, tooDeep, ValueFault, within } from './valueFault';
import type { ValueOptions } from './valueOptions';
import { FIELD_ORDER, isReservedName, LITERAL_DOCUMENT, type TypeWrapper } from './wrapperNames';
import { unwrap } from './wrappers';

type Fields = Record<string, unknown>;
type Declared = FieldTypeTree | undefined;

function checkText(text: string): void {
	if (text.isWellFormed()) return;
	throw new ValueFault(
		'holds half of a character, as when text is cut in the middle of an emoji',
		'Cut text between characters, or repair it with toWellFormed().',
	);
}

function checkName(name: string): void {
	if (name.isWellFormed() && !name.includes('\0')) return;
	throw new ValueFault('has a zero byte or half of a character in its name', 'Rename the field.');
}

/** The part of a wrapped value's size that has no bound. */
function contentLength(value: unknown): number {
	if (value instanceof Binary) return value.position;
	if (value instanceof Code) return value.code.length;
	if (value instanceof BSONRegExp) return value.pattern.length;
	return value instanceof BSONSymbol ? value.value.length : 0;
}

/** The fields of an object marked with `$document`, `$fieldOrder` or both. */
function markedFields(marked: Fields): Map<string, unknown> {
	const { [FIELD_ORDER]: order = [], ...rest } = marked;
	const names = Object.keys(rest);
	const isLiteral = names.length === 1 && names[0] === LITERAL_DOCUMENT;
	const fields = isLiteral ? rest[LITERAL_DOCUMENT] : rest;
	const isValid =
		isDocument(fields) &&
		(isLiteral || !names.some(isReservedName)) &&
		Array.isArray(order) &&
		order.every((name) => typeof name === 'string');
	if (!isValid) {
		throw new ValueFault(
			`holds a malformed ${LITERAL_DOCUMENT} or ${FIELD_ORDER}`,
			`${LITERAL_DOCUMENT} stands alone and holds an object; ${FIELD_ORDER} lists field names.`,
		);
	}
	// Nodes in between may have added or removed fields.
	const present: Map<string, unknown> =
		fields instanceof Map ? fields : new Map(Object.entries(fields));
	const listed = order.filter((name) => present.has(name));
	return new Map([...listed, ...present.keys()].map((name) => [name, present.get(name)]));
}

/** Copies JSON into values that the driver writes with their exact types, in one pass. */
export class Converter {
	/** A lower bound of the size so far. It stops a huge item early; the exact check is the writer's. */
	private bytes = 0;
	private parsesText: boolean;

	constructor(private readonly options: ValueOptions) {
		this.parsesText = options.convertJson !== 'false';
	}

	/** Throws a `ValueFault`. */
	convert(json: unknown, declared?: FieldTypeTree): unknown {
		this.bytes = 0;
		return this.value(json, declared, 0);
	}

	private grow(bytes: number): void {
		this.bytes += bytes;
		if (this.bytes <= MAX_DOCUMENT_BYTES) return;
		throw new LimitFault(
			"takes the item past MongoDB's limit of 16 MB for a document",
			'Split the item, or keep large content elsewhere.',
		);
	}

	private value(json: unknown, declared: Declared, depth: number): unknown {
		if (declared?.type !== undefined && !Array.isArray(json)) {
			const scalar = typeof json === 'number' ? json : this.verbatim(json, undefined, depth);
			return toDeclaredType(scalar, declared.type, this.options);
		}
		switch (typeof json) {
			case 'string':
				return this.string(json, declared, depth);
			case 'number':
				this.bytes += 4;
				return numberToBson(json);
			case 'object':
				return json === null ? null : this.object(json, declared, depth);
			case 'boolean':
				return json;
			case 'undefined':
				return null;
			case 'bigint':
				return bigintToBson(json);
			default:
				throw unstorable(typeof json);
		}
	}

	/** Converts without looking for JSON in text. */
	private verbatim(json: unknown, declared: Declared, depth: number): unknown {
		const { parsesText } = this;
		this.parsesText = false;
		try {
			return this.value(json, declared, depth);
		} finally {
			this.parsesText = parsesText;
		}
	}

	private string(text: string, declared: Declared, depth: number): unknown {
		if (this.parsesText && mayHoldValue(text, this.options.convertJson)) {
			const { bytes } = this;
			let literal: unknown;
			try {
				const parsed = readLiteral(text, 'data');
				const value = this.verbatim(parsed, undefined, depth);
				if (declared === undefined) return value;
				literal = parsed;
			} catch (error) {
				if (!(error instanceof ValueFault) || error instanceof LimitFault) throw error;
			}
			this.bytes = bytes;
			// Outside the `try`: a declared field that is wrong fails the item, and is not kept as text.
			if (literal !== undefined) return this.verbatim(literal, declared, depth);
		}
		this.grow(text.length + 5);
		checkText(text);
		return text;
	}

	private object(object: object, declared: Declared, depth: number): unknown {
		if (Array.isArray(object)) return this.array(object, declared, depth);
		if (isPlainObject(object)) return this.plainObject(object, declared, depth);
		if (object instanceof ObjectId || object instanceof Decimal128) return object;
		if (types.isMap(object)) return this.fields(object, declared, depth);
		if (types.isDate(object)) {
			if (!Number.isNaN(object.getTime())) return object;
			throw new ValueFault('holds an invalid date', 'Check the expression or code that made it.');
		}
		if (types.isTypedArray(object) && object.length > MAX_DOCUMENT_BYTES) this.grow(object.length);
		const restated = restate(object);
		// A toJSON that keeps giving instances must run into the limit.
		const isInstance =
			typeof restated === 'object' && !Array.isArray(restated) && !isDocument(restated);
		if (depth > MAX_DEPTH) throw tooDeep();
		const nextDepth = isInstance ? depth + 1 : depth;
		if (typeof restated === 'string') return this.verbatim(restated, declared, depth);
		return this.value(restated, declared, nextDepth);
	}

	private array(array: readonly unknown[], declared: Declared, depth: number): unknown[] {
		if (depth >= MAX_DEPTH) throw tooDeep();
		this.grow(array.length * 3 + 5);
		const { ignoreNullValues } = this.options;
		const values: unknown[] = [];
		let index = 0;
		try {
			for (; index < array.length; index++) {
				const value = this.value(array[index], declared?.element(index), depth + 1);
				if (value !== null || !ignoreNullValues) values.push(value);
			}
		} catch (error) {
			throw within(index, error);
		}
		return values;
	}

	private plainObject(object: Fields, declared: Declared, depth: number): unknown {
		const names = Object.keys(object);
		let needsCare = false;
		for (const name of names) {
			if (isReservedName(name)) return this.reserved(name, object, names, declared, depth);
			needsCare ||= name === '__proto__' || name === '_bsontype' || mayBeReordered(name);
		}
		declared?.checkLetterCase(names);
		if (needsCare) return this.fields(Object.entries(object), declared, depth);

		if (depth >= MAX_DEPTH) throw tooDeep();
		const document: Document = {};
		for (const name of names) {
			const value = this.field(name, object[name], declared, depth);
			if (value !== undefined) document[name] = value;
		}
		return document;
	}

	private reserved(
		name: string,
		object: Fields,
		names: readonly string[],
		declared: Declared,
		depth: number,
	): unknown {
		if (name === LITERAL_DOCUMENT || name === FIELD_ORDER) {
			return this.fields(markedFields(object), declared, depth);
		}
		const value = unwrap(name as TypeWrapper, object, names, (scope) => {
			if (depth >= MAX_DEPTH) throw tooDeep();
			const document = this.verbatim(scope, undefined, depth + 1);
			if (isDocument(document)) return document;
			throw new ValueFault('holds a $scope that is not a document', 'Give it an object of fields.');
		});
		this.grow(contentLength(value));
		return value;
	}

	/** The slower way to build a document, which is right for any names in any order. */
	private fields(
		fields: Iterable<[unknown, unknown]>,
		declared: Declared,
		depth: number,
	): Document {
		if (depth >= MAX_DEPTH) throw tooDeep();
		const converted: [string, unknown][] = [];
		for (const [name, json] of fields) {
			if (typeof name !== 'string') throw unstorable('Map with keys that are not text');
			const value = this.field(name, json, declared, depth);
			if (value !== undefined) converted.push([name, value]);
		}
		return documentOf(converted);
	}

	/** Gives undefined for a field that is left out. */
	private field(name: string, json: unknown, declared: Declared, depth: number): unknown {
		try {
			this.grow(name.length + 2);
			if (json === undefined) return undefined;
			checkName(name);
			const value = this.value(json, declared?.field(name), depth + 1);
			return value === null && this.options.ignoreNullValues ? undefined : value;
		} catch (error) {
			throw within(name, error);
		}
	}
}
