import { nameDigests, type NameDigests } from '../notes/noteFormat';
import { isReservedName } from './wrapperNames';

export interface FieldName extends NameDigests {
	text: string;
	byteLength: number;
	isSpecial: boolean;
}

const CACHE_SIZE = 4096;
const LONGEST_CACHED = 64;
const cache = new Array<FieldName | undefined>(CACHE_SIZE).fill(undefined);

/** Whether a name may be a whole number, which JavaScript objects list before all others. */
export function mayBeReordered(name: string): boolean {
	const first = name.charCodeAt(0);
	return first >= 0x30 && first <= 0x39;
}

/** True for a name that an object may misplace or that could be taken for a wrapper. */
export const isSpecialName = (name: string): boolean =>
	name === '__proto__' || mayBeReordered(name) || isReservedName(name);

/** Reads the name at `start`. Documents repeat their names, and decoding is most of their cost. */
export function fieldNameAt(bytes: Buffer, start: number): FieldName {
	let hash = 0;
	let end = start;
	for (let byte = bytes[end]; byte > 0; byte = bytes[++end]) hash = (hash * 31 + byte) | 0;
	const byteLength = end - start;
	const slot = (hash ^ (hash >>> 12)) & (CACHE_SIZE - 1);

	const cached = cache[slot];
	if (cached !== undefined && cached.byteLength === byteLength) {
		const { text } = cached;
		let index = 0;
		while (index < byteLength && text.charCodeAt(index) === bytes[start + index]) index++;
		if (index === byteLength) return cached;
	}

	// Taken back out of an object, the name is interned, and so is quick to use as a key.
	const [text] = Object.keys({ [bytes.toString('utf8', start, end)]: true });
	const { step, own } = nameDigests(text);
	const name = { text, byteLength, isSpecial: isSpecialName(text), step, own };
	if (byteLength <= LONGEST_CACHED && text.length === byteLength) cache[slot] = name;
	return name;
}
