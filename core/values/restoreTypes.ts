import type { ObjectId } from 'bson';
import { BoundedCache } from '../support/boundedCache';
import { fieldOf, isPlainObject, setField } from './bson/documents';
import { isSpecialName } from './bson/fieldNames';
import type { JsonObject } from './bson/json';
import { MAX_DEPTH, MAX_DOCUMENT_BYTES } from './bson/limits';
import { decimalOf } from './bson/numbers';
import { doubleText } from './bson/rawScalars';
import { isReservedName } from './bson/wrapperNames';
import { binaryToJson, markDocument } from './ejson/fromBson';
import { objectIdOf } from './ejson/wrappers';
import {
	ANY_NAME,
	documentDigest,
	elementPath,
	EVENT_DOCUMENT_PATH,
	fieldPath,
	ID_NAME,
	nameDigests,
	type NameDigests,
	NOTE_SIZE,
	NotedType,
	ROOT_PATH,
	type TypeNotes,
	valueDigest,
} from './notes/noteFormat';
import { agree, NoteIndex, SEVERAL } from './notes/noteIndex';

type Fields = Record<string, unknown>;

interface Name extends NameDigests {
	isNoted: boolean;
}

/** How far a value's note is looked for, before an index pays. */
const MAX_SEARCH = 128 * NOTE_SIZE;

/** An event names its document twice. */
let lastId: { hex?: unknown; id?: ObjectId } = {};

/** In a form that the converter gives this type. */
function typed(value: string | number, type: number): unknown {
	switch (type) {
		case NotedType.plain:
			return value;
		case NotedType.objectId:
			if (value !== lastId.hex) lastId = { hex: value, id: objectIdOf(value) };
			return lastId.id ?? value;
		case NotedType.date:
			return new Date(value);
		case NotedType.decimal:
			return decimalOf(String(value)) ?? value;
		case NotedType.double:
			return { $numberDouble: typeof value === 'string' ? value : doubleText(value) };
		case NotedType.negativeZero:
			return { $numberDouble: doubleText(-0) };
		case NotedType.long:
			return { $numberLong: String(value) };
		case NotedType.symbol:
			return { $symbol: value };
		case NotedType.uuid:
			return { $uuid: value };
		default:
			return binaryToJson(String(value), type - NotedType.binary, true);
	}
}

/** The digest of the `_id` of a document, or of an event's document. */
function idDigest(item: Fields): number | undefined {
	const holder = isPlainObject(item.documentKey) ? item.documentKey : item;
	const id = fieldOf(holder, '_id');
	return typeof id === 'string' || typeof id === 'number' ? valueDigest(ID_NAME, id) : undefined;
}

/** Gives the values of items the types in which the trigger read them. */
export class TypeRestorer {
	private readonly digests = new BoundedCache<string, Name>(4096);
	private batchIndex?: NoteIndex;
	private itemsByValue?: Map<number, number>;

	/** The trigger's item that the current one came from. Undefined if that is not known. */
	private source?: number;
	private sourceIndex?: NoteIndex;
	/** The note on the next value, if the item is unchanged. Such an item needs no index. */
	private next = 0;
	private start = 0;
	private end = 0;
	private valuesLeft = 0;

	constructor(
		private readonly batch: TypeNotes,
		/** Whether the host may pair items merely by their order, which a user's code can change. */
		private readonly pairsByOrder = false,
	) {}

	/**
	 * Leaves the item as it was, and copies only the objects that change. `paired` is the position
	 * of the trigger's item from which, by the host's account, this one came.
	 */
	restore(item: unknown, paired?: number): unknown {
		if (!isPlainObject(item)) return item;
		this.begin(item, paired);
		this.valuesLeft = MAX_DOCUMENT_BYTES / 2;
		return this.object(item, ROOT_PATH, EVENT_DOCUMENT_PATH, 0);
	}

	/** Whether text that looks like an id, a date or a number was text in the source too. */
	wasText(item: unknown, paired: number | undefined, name: string, text: string): boolean {
		const digests = this.digestsOf(name);
		if (!digests.isNoted) return false;
		this.begin(isPlainObject(item) ? item : {}, paired);
		return this.index().has(valueDigest(digests.own, text));
	}

	private begin(item: Fields, paired?: number): void {
		const { starts } = this.batch;
		const source = this.sourceOf(item, paired);
		if (source !== this.source) this.sourceIndex = undefined;
		this.source = source;
		this.next = this.start = source === undefined ? 0 : starts[source];
		this.end = source === undefined ? 0 : starts[source + 1];
	}

	/** Where the host is not sure, the item's `_id` has the last word. */
	private sourceOf(item: Fields, paired?: number): number | undefined {
		const { starts, notes } = this.batch;
		const known = paired !== undefined && paired + 1 < starts.length ? paired : undefined;
		if (known !== undefined && !this.pairsByOrder) return known;
		const id = idDigest(item);
		if (id === undefined) return known;
		if (known !== undefined) {
			for (let at = starts[known]; at < starts[known + 1]; at += NOTE_SIZE) {
				if (notes[at] === id) return known;
			}
		}
		const holder = (this.itemsByValue ??= this.indexItems()).get(id);
		return holder === SEVERAL ? undefined : (holder ?? known);
	}

	private indexItems(): Map<number, number> {
		const { starts, notes } = this.batch;
		const items = new Map<number, number>();
		for (let at = 0, item = 0; at < notes.length; at += NOTE_SIZE) {
			while (at >= starts[item + 1]) item++;
			agree(items, notes[at], item);
		}
		return items;
	}

	/** For an item of unknown source, only what holds throughout the batch is known. */
	private index(): NoteIndex {
		const { notes } = this.batch;
		if (this.source === undefined)
			return (this.batchIndex ??= new NoteIndex(notes, 0, notes.length));
		return (this.sourceIndex ??= new NoteIndex(notes, this.start, this.end));
	}

	private digestsOf(name: string): Name {
		let digests = this.digests.get(name);
		if (!digests) {
			const { step, own } = nameDigests(name);
			digests = { step, own, isNoted: this.batch.names.has(own) };
			this.digests.set(name, digests);
		}
		return digests;
	}

	private value(
		json: unknown,
		name: Name,
		path: number,
		pathInEvent: number,
		depth: number,
	): unknown {
		if (typeof json !== 'object') {
			const hasNote = name.isNoted && (typeof json === 'string' || Number.isInteger(json));
			return hasNote ? this.scalar(json as string | number, name.own, path, pathInEvent) : json;
		}
		// The converter refuses an item that is so deep or large, as one that holds itself is.
		if (depth >= MAX_DEPTH) this.valuesLeft = 0;
		if (this.valuesLeft <= 0) return json;
		if (isPlainObject(json)) return this.object(json, path, pathInEvent, depth);
		if (!Array.isArray(json)) return json;
		this.valuesLeft -= json.length;
		let copy: unknown[] | undefined;
		for (let at = 0; at < json.length; at++) {
			const given: unknown = json[at];
			const inEvent = elementPath(pathInEvent, at);
			const value = this.value(given, name, elementPath(path, at), inEvent, depth + 1);
			if (value !== given) (copy ??= json.slice())[at] = value;
		}
		return copy ?? json;
	}

	private scalar(json: string | number, name: number, path: number, pathInEvent: number): unknown {
		const { notes } = this.batch;
		const { start, end } = this;
		const digest = valueDigest(name, json);
		// An event's fields stand in another order than its notes, so the search goes on and round.
		for (
			let at = this.next, left = Math.min(end - start, MAX_SEARCH);
			left > 0;
			left -= NOTE_SIZE
		) {
			if (at === end) at = start;
			at += NOTE_SIZE;
			if (notes[at - NOTE_SIZE] !== digest || notes[at - NOTE_SIZE + 1] !== path) continue;
			this.next = at;
			return typed(json, notes[at - 1]);
		}
		return typed(json, this.index().typeOf(digest, path, pathInEvent) ?? NotedType.plain);
	}

	private object(json: Fields, path: number, pathInEvent: number, depth: number): Fields {
		const names = Object.keys(json);
		this.valuesLeft -= names.length;
		const isSpecial = names.some(isSpecialName);
		const storedNames = isSpecial ? this.storedNames(names, path, pathInEvent) : undefined;
		if (isSpecial && !storedNames && names.some(isReservedName)) {
			// A wrapper states its own type. Only the scope of code holds further values.
			if (!isPlainObject(json.$scope) || depth >= MAX_DEPTH) return json;
			return { ...json, $scope: this.object(json.$scope, path, pathInEvent, depth + 1) };
		}
		let copy: Fields | undefined;
		for (const name of names) {
			const given = json[name];
			const digests = this.digestsOf(name);
			if (!digests.isNoted && typeof given !== 'object') continue;
			const inEvent = fieldPath(pathInEvent, digests);
			const value = this.value(given, digests, fieldPath(path, digests), inEvent, depth + 1);
			if (value !== given) setField((copy ??= { ...json }), name, value);
		}
		if (!storedNames) return copy ?? json;
		return markDocument((copy ?? { ...json }) as JsonObject, storedNames);
	}

	/** The names of the stored document that this object is, in their stored order. */
	private storedNames(names: string[], path: number, pathInEvent: number): string[] | undefined {
		if (!this.batch.names.has(ANY_NAME)) return undefined;
		const digest = documentDigest(names.filter(isSpecialName));
		const type = this.index().typeOf(digest, path, pathInEvent) ?? NotedType.plain;
		return type < NotedType.document ? undefined : this.batch.nameLists[type - NotedType.document];
	}
}
