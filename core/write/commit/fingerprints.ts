import { sha256 } from '../../support/hash';
import type { Steps } from '../../support/steps';
import { jsonText } from '../../values/bson/jsonText';
import { readItem } from '../model/documentParameter';

/** 52 bits, which a double holds exactly. */
const HEX_DIGITS = 13;
const UNREADABLE = 0;

const withBigInts = (_name: string, value: unknown): unknown =>
	typeof value === 'bigint' ? `${value}n` : value;

function textOf(item: unknown): string {
	try {
		return JSON.stringify(item) ?? '';
	} catch {
		// A replacer halves the speed, so only the items that need one get it.
		return JSON.stringify(item, withBigInts);
	}
}

/** One number for each item's content. */
export function* takeFingerprints(
	count: number,
	itemAt: (index: number) => unknown,
): Steps<Float64Array> {
	const prints = new Float64Array(count);
	for (let index = 0; index < count; index++) {
		try {
			const text = yield* jsonText(yield* readItem(itemAt(index)), textOf);
			prints[index] = parseInt(sha256(text).slice(0, HEX_DIGITS), 16);
		} catch {
			// The writer meets the same fault and fails the item with its reason.
			prints[index] = UNREADABLE;
		}
		yield;
	}
	return prints;
}

const bytesOf = (prints: Float64Array): Buffer =>
	Buffer.from(prints.buffer, prints.byteOffset, prints.byteLength);

export function digestOf(prints: Float64Array, includes: (index: number) => boolean): string {
	const included = prints.filter((_print, index) => includes(index));
	return sha256(bytesOf(included), 'base64url');
}

export const encodeFingerprints = (prints: Float64Array): string =>
	bytesOf(prints).toString('base64');

export const decodeFingerprints = (text: string): Float64Array =>
	new Float64Array(Uint8Array.from(Buffer.from(text, 'base64')).buffer);
