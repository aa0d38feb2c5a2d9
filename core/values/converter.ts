import { types } from 'node:util';

import { Binary, BSONRegExp, BSONSymbol, Code, Decimal128, type Document, ObjectId } from 'bson';

import { atOnce, type Steps } from '../support/steps';
import { blankObject, documentOf, isDocument, isPlainObject } from './bson/documents';
import { mayBeReordered } from './bson/fieldNames';
import { MAX_DEPTH, MAX_DOCUMENT_BYTES } from './bson/limits';
import { bigintToBson, numberToBson } from './bson/numbers';
import { atPath, LimitFault, tooDeep, ValueFault } from './bson/valueFault';
import {
	FIELD_ORDER,
	isReservedName,
	LITERAL_DOCUMENT,
	type TypeWrapper,
} from './bson/wrapperNames';
import { toDeclaredType } from './cells/declaredTypes';
import type { FieldTypeTree } from './cells/fieldTypeTree';
import { fromInstance, unstorable } from './ejson/foreignValues';
import { markedFields, unwrap } from './ejson/wrappers';
import { mayHoldValue, readLiteral } from './shell/literalSyntax';
import type { ValueOptions } from './valueOptions';

type Fields = Record<string, unknown>;
type Declared = FieldTypeTree | undefined;

/** The work between two pauses. A value counts 1, and so do 256 characters of text. */
const WORK_PER_STEP = 256;

function checkText(text: string): void {
	if (text.isWellFormed()) return;
	throw new ValueFault(
		'holds half of a character, as when text is cut in the middle of an emoji',
		'Cut text between characters, or repair it with toWellFormed().',
	);
}

function checkName(name: string): void {
	if (name.isWellFormed() && !name.includes('\0')) return;
	throw new ValueFault(
		'has a zero byte or half of a character in its name',
		"Rename the field. If it is a file's heading, that file is probably UTF-16: choose this encoding where it is read.",
	);
}

/** The part of a wrapped value's size that has no bound. */
function contentLength(value: unknown): number {
	if (value instanceof Binary) return value.position;
	if (value instanceof Code) return value.code.length;
	if (value instanceof BSONRegExp) return value.pattern.length;
	return value instanceof BSONSymbol ? value.value.length : 0;
}

/** Copies JSON into values that the driver writes with their exact types, in one pass. */
export class Converter {
	/** A lower bound of the item's size so far, to stop a huge one early. Write checks the exact size. */
	private bytes = 0;
	private work = 0;
	private parsesText: boolean;

	constructor(private readonly options: ValueOptions) {
		this.parsesText = options.convertJson !== 'false';
	}

	/** Converts one value, or throws a `ValueFault`. One conversion must end before the next begins. */
	convert(json: unknown, declared?: FieldTypeTree): Steps<unknown> {
		this.bytes = this.work = 0;
		return this.value(json, declared, 0);
	}

	convertAtOnce(json: unknown): unknown {
		this.bytes = 0;
		return this.isSimple(json) ? this.simple(json, undefined) : atOnce(this.convert(json));
	}

	private endsStep(): boolean {
		if (++this.work < WORK_PER_STEP) return false;
		this.work = 0;
		return true;
	}

	private grow(bytes: number): void {
		this.bytes += bytes;
		if (this.bytes <= MAX_DOCUMENT_BYTES) return;
		throw new LimitFault(
			"takes the item past MongoDB's limit of 16 MB for a document",
			'Split the item, or keep large content elsewhere.',
		);
	}

	/** Whether a value holds no others. Loops convert such values without the cost of a generator. */
	private isSimple(json: unknown): boolean {
		if (typeof json !== 'string') return typeof json !== 'object' || json === null;
		return !this.parsesText || !mayHoldValue(json, this.options.convertJson);
	}

	private simple(json: unknown, declared: Declared): unknown {
		if (declared?.type !== undefined) {
			const scalar = typeof json === 'number' ? json : this.simple(json, undefined);
			return toDeclaredType(scalar, declared.type, this.options);
		}
		switch (typeof json) {
			case 'string':
				this.grow(json.length + 5);
				this.work += json.length >> 8;
				checkText(json);
				return json;
			case 'number':
				this.bytes += 4;
				return numberToBson(json);
			case 'boolean':
				return json;
			case 'object':
			case 'undefined':
				return null;
			case 'bigint':
				return bigintToBson(json);
			default:
				throw unstorable(typeof json);
		}
	}

	private *value(json: unknown, declared: Declared, depth: number): Steps<unknown> {
		if (this.isSimple(json)) return this.simple(json, declared);
		if (Array.isArray(json)) return yield* this.array(json, declared, depth);
		if (declared?.type !== undefined) {
			const scalar = yield* this.verbatim(json, undefined, depth);
			return toDeclaredType(scalar, declared.type, this.options);
		}
		if (typeof json === 'string') return yield* this.literal(json, declared, depth);
		if (json instanceof ObjectId || json instanceof Decimal128) return json;
		if (isPlainObject(json)) return yield* this.plainObject(json, declared, depth);
		return yield* this.instance(json as object, declared, depth);
	}

	/** Converts without looking for JSON in text. */
	private *verbatim(json: unknown, declared: Declared, depth: number): Steps<unknown> {
		const { parsesText } = this;
		this.parsesText = false;
		try {
			return yield* this.value(json, declared, depth);
		} finally {
			this.parsesText = parsesText;
		}
	}

	/** The value that the text spells, or else the text. */
	private *literal(text: string, declared: Declared, depth: number): Steps<unknown> {
		const { bytes } = this;
		let literal: unknown;
		this.work += text.length >> 6;
		try {
			const parsed = yield* readLiteral(text, 'data');
			const value = yield* this.verbatim(parsed, undefined, depth);
			if (declared === undefined) return value;
			literal = parsed;
		} catch (error) {
			if (!(error instanceof ValueFault) || error instanceof LimitFault) throw error;
		}
		this.bytes = bytes;
		// Outside the `try`: a declared field that is wrong fails the item, and is not kept as text.
		if (literal !== undefined) return yield* this.verbatim(literal, declared, depth);
		return this.simple(text, undefined);
	}

	private *instance(object: object, declared: Declared, depth: number): Steps<unknown> {
		if (types.isMap(object)) return yield* this.map(object, declared, depth);
		if (types.isDate(object)) {
			if (!Number.isNaN(object.getTime())) return object;
			throw new ValueFault('holds an invalid date', 'Check the expression or code that made it.');
		}
		if (types.isTypedArray(object) && object.length > MAX_DOCUMENT_BYTES) this.grow(object.length);
		const plain = fromInstance(object);
		// A toJSON that keeps giving instances must run into the limit.
		const isInstance = typeof plain === 'object' && !Array.isArray(plain) && !isDocument(plain);
		if (depth > MAX_DEPTH) throw tooDeep();
		const nextDepth = isInstance ? depth + 1 : depth;
		if (typeof plain === 'string') return this.simple(plain, declared);
		return yield* this.value(plain, declared, nextDepth);
	}

	private *array(array: readonly unknown[], declared: Declared, depth: number): Steps<unknown[]> {
		if (depth >= MAX_DEPTH) throw tooDeep();
		this.grow(array.length * 3 + 5);
		const { ignoreNullValues, ignoreEmptyText } = this.options;
		const values: unknown[] = [];
		let index = 0;
		try {
			for (; index < array.length; index++) {
				const json = array[index];
				if (json === '' && ignoreEmptyText) continue;
				const inner = declared?.element(index);
				const value = this.isSimple(json)
					? this.simple(json, inner)
					: yield* this.value(json, inner, depth + 1);
				if (value !== null || !ignoreNullValues) values.push(value);
				if (this.endsStep()) yield;
			}
		} catch (error) {
			throw atPath(index, error);
		}
		return values;
	}

	private plainObject(object: Fields, declared: Declared, depth: number): Steps<unknown> {
		const names = Object.keys(object);
		let hasSpecialName = false;
		for (const name of names) {
			if (isReservedName(name)) return this.reserved(name, object, names, declared, depth);
			hasSpecialName ||= name === '__proto__' || name === '_bsontype' || mayBeReordered(name);
		}
		declared?.checkLetterCase(names);
		return this.fields(names, (name) => object[name], hasSpecialName, declared, depth);
	}

	private map(
		map: ReadonlyMap<unknown, unknown>,
		declared: Declared,
		depth: number,
	): Steps<Document> {
		const names = [...map.keys()];
		if (!names.every((name) => typeof name === 'string')) {
			throw unstorable('Map with keys that are not text');
		}
		return this.fields(names, (name) => map.get(name), true, declared, depth);
	}

	private *reserved(
		name: string,
		object: Fields,
		names: readonly string[],
		declared: Declared,
		depth: number,
	): Steps<unknown> {
		if (name === LITERAL_DOCUMENT || name === FIELD_ORDER) {
			return yield* this.map(markedFields(object), declared, depth);
		}
		const value = unwrap(name as TypeWrapper, object, names, (scope) => {
			if (depth >= MAX_DEPTH) throw tooDeep();
			const document = atOnce(this.verbatim(scope, undefined, depth + 1));
			if (isDocument(document)) return document;
			throw new ValueFault('holds a $scope that is not a document', 'Give it an object of fields.');
		});
		this.grow(contentLength(value));
		return value;
	}

	/** Builds a document. With `hasSpecialName` it takes a slower way that keeps any names in order. */
	private *fields(
		names: readonly string[],
		jsonOf: (name: string) => unknown,
		hasSpecialName: boolean,
		declared: Declared,
		depth: number,
	): Steps<Document> {
		if (depth >= MAX_DEPTH) throw tooDeep();
		const document: Document = blankObject();
		const inOrder: [string, unknown][] | undefined = hasSpecialName ? [] : undefined;
		let index = 0;
		try {
			for (; index < names.length; index++) {
				const name = names[index];
				const json = jsonOf(name);
				this.grow(name.length + 2);
				if (json === undefined || (json === '' && this.options.ignoreEmptyText)) continue;
				checkName(name);
				const inner = declared?.field(name);
				const value = this.isSimple(json)
					? this.simple(json, inner)
					: yield* this.value(json, inner, depth + 1);
				if (this.endsStep()) yield;
				if (value === undefined || (value === null && this.options.ignoreNullValues)) continue;
				if (inOrder) inOrder.push([name, value]);
				else document[name] = value;
			}
		} catch (error) {
			throw atPath(names[index], error);
		}
		return inOrder ? documentOf(inOrder) : document;
	}
}
