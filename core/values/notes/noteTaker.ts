import type { Steps } from '../../support/steps';
import {
	ANY_NAME,
	elementPath,
	fieldPath,
	type NameDigests,
	NotedType,
	ROOT_PATH,
} from './noteFormat';

/** The slots of one value in `NoteTaker.seen`: its own name, its path, its type, and itself. */
export const SEEN_SIZE = 4;

/** Items are mostly alike, and an array that is sized up front costs less than one that grows. */
let usualLength = 0;
const LONGEST_USUAL = 1024;

/** Follows the decoders through one item, and keeps what its plain JSON does not show. */
export class NoteTaker {
	/** Digests are left for later, since most values turn out to need no note. */
	readonly seen = new Array<unknown>(usualLength);
	private length = 0;
	/** The texts that were made from numbers. */
	numberTexts?: string[];
	/** These three describe the value that is being decoded. */
	path = ROOT_PATH;
	name = ANY_NAME;
	type: number = NotedType.plain;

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
		if (typeof value === 'string' || Number.isInteger(value)) {
			this.keep(this.name, this.path, this.type, value);
		} else if (typeof value === 'object' && value !== null) {
			this.keep(ANY_NAME, this.path, NotedType.plain, value);
		}
		this.type = NotedType.plain;
	}

	/** Takes a document that has a special name. */
	addDocument(path: number, names: string[]): void {
		this.keep(ANY_NAME, path, NotedType.document, names);
	}

	/** Ends the item, and says whether anything was kept. */
	finish(): boolean {
		this.seen.length = this.length;
		usualLength = Math.min(this.length, LONGEST_USUAL);
		return this.length > 0;
	}

	private keep(name: number, path: number, type: number, value: unknown): void {
		const { seen, length } = this;
		seen[length] = name;
		seen[length + 1] = path;
		seen[length + 2] = type;
		seen[length + 3] = value;
		this.length = length + SEEN_SIZE;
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
