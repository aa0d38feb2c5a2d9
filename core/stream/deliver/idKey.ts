import { BoundedCache } from '../../support/boundedCache';
import { elementsOf, ElementType, isNested, type RawValue } from '../../values/bson/rawDocument';
import { valueAt } from '../../values/ejson/fromBson';

const NUMBER_TYPES: readonly number[] = [
	ElementType.double,
	ElementType.int64,
	ElementType.decimal,
];

const NOT_ASCII = /[^ -~]/gu;
const BLOCK_SIZE = 256;
const KNOWN_LETTERS = 10_000;

const { compare } = new Intl.Collator('en', { sensitivity: 'base' });
const baseLetters = new BoundedCache<string, string>(KNOWN_LETTERS);

/** The first letter that sorts as this one, in ASCII or else in its own block: l for ł, か for カ. */
function findBaseLetter(letter: string): string {
	if (/\p{Ideographic}/u.test(letter)) return letter;
	const code = letter.codePointAt(0) as number;
	const blockStart = code - (code % BLOCK_SIZE);
	const block = Array.from({ length: code - blockStart }, (_, index) =>
		String.fromCodePoint(blockStart + index),
	);
	const candidates = [...'0123456789abcdefghijklmnopqrstuvwxyz', ...block];
	return candidates.find((other) => compare(other, letter) === 0) ?? letter;
}

/**
 * An event does not name its collection's collation, so this leaves out what any may pass over: case,
 * accents, punctuation, zeros (01 and 1), and the letters that a language spells in two ways (ö and
 * oe, å and aa, v and w).
 */
const foldText = (text: string): string =>
	text
		.normalize('NFKD')
		.toLowerCase()
		.replace(/[^\p{Ll}\p{Lo}\p{N}]/gu, '')
		.replace(/ß/g, 'ss')
		.replace(/þ/g, 'th')
		.replace(/[æœı]/g, '')
		.replace(NOT_ASCII, (letter) => baseLetters.getOrCompute(letter, findBaseLetter))
		.replace(/[0aeiouy]/g, '')
		.replace(/w/g, 'v');

/** The id as plain JSON, which is what the partitions of checkpoint format 1 went by. */
export const plainIdKey = (bytes: Buffer, { type, start }: RawValue): string =>
	JSON.stringify(valueAt(bytes, type, start, false));

/**
 * One key for ids that the server may hold equal, such as 2.5 and a decimal 2.5, or "a" and "A". A few
 * other ids share a key as well, which only keeps their events in order too.
 */
export function idKey(bytes: Buffer, id: RawValue): string {
	const { type, start } = id;
	if (isNested(type))
		return `{${elementsOf(bytes, start)
			.map((part) => idKey(bytes, part))
			.join()}}`;
	if (NUMBER_TYPES.includes(type)) return String(Number(valueAt(bytes, type, start, false)));
	if (type !== ElementType.string && type !== ElementType.symbol) return plainIdKey(bytes, id);
	return `"${foldText(String(valueAt(bytes, type, start, false)))}"`;
}
