import { NOTE_SIZE } from './noteFormat';

/** Stands for a type, or an item, about which the notes disagree. */
export const SEVERAL = -1;

/** One key of 53 bits, for a path and a value's digest. */
const placeKey = (path: number, digest: number): number => path * 2 ** 23 + (digest >>> 9);

export function agree(known: Map<number, number>, key: number, value: number): void {
	known.set(key, (known.get(key) ?? value) === value ? value : SEVERAL);
}

/** Finds types in a stretch of notes: those on one item, or on a whole batch. */
export class NoteIndex {
	private readonly byPlace = new Map<number, number>();
	private readonly byValue = new Map<number, number>();

	constructor(notes: Int32Array, start: number, end: number) {
		for (let at = start; at < end; at += NOTE_SIZE) {
			agree(this.byValue, notes[at], notes[at + 2]);
			agree(this.byPlace, placeKey(notes[at + 1], notes[at]), notes[at + 2]);
		}
	}

	has(digest: number): boolean {
		return this.byValue.has(digest);
	}

	/**
	 * The type at the value's path, or at the path that it would have in an event's document.
	 * A value that came from elsewhere has a type only if all its namesakes agree.
	 */
	typeOf(digest: number, path: number, pathInEvent: number): number | undefined {
		const agreed = this.byValue.get(digest);
		if (agreed !== SEVERAL) return agreed;
		const { byPlace } = this;
		const type = byPlace.get(placeKey(path, digest)) ?? byPlace.get(placeKey(pathInEvent, digest));
		return type === SEVERAL ? undefined : type;
	}
}
