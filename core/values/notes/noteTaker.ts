import type { Steps } from '../../support/steps';
import {
	ANY_NAME,
	elementPath,
	fieldPath,
	type NameDigests,
	NotedType,
	ROOT_PATH,
	valueDigest,
} from './noteFormat';

/** The words of one value in `NoteTaker.words`: its digest, its path, its type, and its own name. */
export const SEEN_SIZE = 4;
/** In place of the type, for plain text that `looksTyped`. */
export const LOOK_ALIKE = -1;
/** Added to the type where the first word is no digest, but an index into `undigested`. */
export const UNDIGESTED = 1024;

const LONGEST_LOOK_ALIKE = 48;
const SLAB_WORDS = 16 * 1024;

/** Whether Write could take this text for an id, a date, a number or a boolean, unless it is told. */
export function looksTyped(text: string): boolean {
	const { length } = text;
	if (length > LONGEST_LOOK_ALIKE) return false;
	const first = text.charCodeAt(0);
	// From the plus sign to the nine.
	if (first >= 0x2b && first <= 0x39) return true;
	return length === 24 || length === 32 || length === 36 || text === 'true' || text === 'false';
}

const NO_WORDS = new Int32Array(0);

/** The taker that finished last. The next one goes on in its slab, which no collector has to copy. */
let finished: { words: Int32Array; end: number } | undefined;

/** Follows the decoders through one item, and keeps what its plain JSON does not show. */
export class NoteTaker {
	/** This item's are those from `start` up to `end`. */
	words: Int32Array = finished?.words ?? NO_WORDS;
	start = finished?.end ?? 0;
	end = this.start;
	/** Long texts and objects, in their order. Their digests are left for later, as few need a note. */
	readonly undigested: (string | object)[] = [];
	/** The texts that were made from numbers. */
	numberTexts?: string[];
	/** These three describe the value that is being decoded. */
	path = ROOT_PATH;
	name = ANY_NAME;
	type: number = NotedType.plain;

	constructor() {
		finished = undefined;
	}

	enterField(parent: number, name: NameDigests): void {
		this.path = fieldPath(parent, name);
		this.name = name.own;
	}

	/** An element goes by the name of its array. */
	enterElement(parent: number, name: number, index: number): void {
		this.path = elementPath(parent, index);
		this.name = name;
	}

	/** Takes a value that is no document or array. An object is therefore a wrapper. */
	add(value: unknown): void {
		const { name, path, type } = this;
		this.type = NotedType.plain;
		if (typeof value === 'string') {
			const mark = type === NotedType.plain && looksTyped(value) ? LOOK_ALIKE : type;
			if (value.length > LONGEST_LOOK_ALIKE) this.keepUndigested(value, path, mark, name);
			else this.keep(valueDigest(name, value), path, mark, name);
		} else if (Number.isInteger(value))
			this.keep(valueDigest(name, value as number), path, type, name);
		else if (typeof value === 'object' && value !== null) {
			this.keepUndigested(value, path, NotedType.plain, ANY_NAME);
		}
	}

	/** Takes a document that has a special name. */
	addDocument(path: number, names: string[]): void {
		this.keepUndigested(names, path, NotedType.document, ANY_NAME);
	}

	/** Ends the item, and says whether anything was kept. */
	finish(): boolean {
		// The slab of a huge item must not outlive it.
		if (this.words.length <= SLAB_WORDS) finished = { words: this.words, end: this.end };
		return this.end > this.start;
	}

	private keepUndigested(value: string | object, path: number, type: number, name: number): void {
		this.keep(this.undigested.push(value) - 1, path, type + UNDIGESTED, name);
	}

	private keep(digest: number, path: number, type: number, name: number): void {
		if (this.end === this.words.length) {
			const own = this.words.subarray(this.start, this.end);
			this.words = new Int32Array(Math.max(SLAB_WORDS, 2 * own.length));
			this.words.set(own);
			this.start = 0;
			this.end = own.length;
		}
		const { words, end } = this;
		words[end] = digest;
		words[end + 1] = path;
		words[end + 2] = type;
		words[end + 3] = name;
		this.end = end + SEEN_SIZE;
	}
}

const takers = new WeakMap<object, NoteTaker>();

/** Set only during a step of `takingNotes`, which spares each decoder a parameter. */
let current: NoteTaker | undefined;

/** Extended JSON shows every type itself. */
export const noteTaker = (extended: boolean): NoteTaker | undefined =>
	extended ? undefined : current;

export const noteTakerOf = (item: object): NoteTaker | undefined => takers.get(item);

/** Returns the plain value, which a decoder has made from one of this type. */
export function rendered<Value>(type: number, value: Value): Value {
	if (current) current.type = type;
	return value;
}

/** Decodes one item, and remembers the notes on it. */
export function* takingNotes<Item extends object | undefined>(decoding: Steps<Item>): Steps<Item> {
	const taker = new NoteTaker();
	for (;;) {
		let step: IteratorResult<void, Item>;
		current = taker;
		try {
			step = decoding.next();
		} finally {
			current = undefined;
		}
		if (step.done) {
			if (step.value && taker.finish()) takers.set(step.value, taker);
			return step.value;
		}
		yield;
	}
}
