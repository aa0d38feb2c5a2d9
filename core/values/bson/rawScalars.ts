import { Decimal128 } from 'bson';
import { DECIMAL_EXPONENT_BIAS } from './numbers';
import { int32At } from './rawDocument';

const DAY_MS = 86_400_000;
export const LAST_JS_DATE_MS = 8.64e15;

const twoDigits = Array.from({ length: 60 }, (_, n) => String(n).padStart(2, '0'));
const fractions = Array.from({ length: 1000 }, (_, n) => `.${String(n).padStart(3, '0')}Z`);
const DAY_CACHE_SIZE = 1024;
const cachedDays = new Float64Array(DAY_CACHE_SIZE).fill(NaN);
const cachedDayTexts = new Array<string>(DAY_CACHE_SIZE).fill('');

/** As `Date.toISOString`, which takes several times as long. */
export function isoText(ms: number): string {
	const day = Math.floor(ms / DAY_MS);
	const slot = day & (DAY_CACHE_SIZE - 1);
	if (cachedDays[slot] !== day) {
		cachedDayTexts[slot] = new Date(day * DAY_MS).toISOString().slice(0, -13);
		cachedDays[slot] = day;
	}
	const inDay = (ms - day * DAY_MS) | 0;
	const seconds = (inDay / 1000) | 0;
	const minutes = (seconds / 60) | 0;
	const time = `${twoDigits[(minutes / 60) | 0]}:${twoDigits[minutes % 60]}:${twoDigits[seconds % 60]}`;
	return cachedDayTexts[slot] + (time + fractions[inDay % 1000]);
}

const LONGEST_SHORT_TEXT = 40;
/** One reusable list of character codes for each length. */
const codeLists = Array.from({ length: LONGEST_SHORT_TEXT + 1 }, (_, length) =>
	Array.from({ length }, () => 0),
);
export const HEX_DIGITS = Buffer.from('0123456789abcdef');

// Inside n8n, a spread of the codes takes about ten times as long.
const textOf = (codes: number[]): string => String.fromCharCode.apply(null, codes);

/** Decodes a BSON string. Short ASCII text is built here, which costs less than a call into Node's decoder. */
export function stringAt(bytes: Buffer, start: number): string {
	const length = int32At(bytes, start) - 1;
	const first = start + 4;
	if (length >= 0 && length <= LONGEST_SHORT_TEXT) {
		const codes = codeLists[length];
		let bits = 0;
		for (let index = 0; index < length; index++) bits |= codes[index] = bytes[first + index];
		if (bits < 0x80) return textOf(codes);
	}
	return bytes.toString('utf8', first, first + length);
}

const lastId = { bytes: new Uint8Array(12), hex: '0'.repeat(24) };

/** An ObjectId in hex. The last one is cached, as an event names its document two or three times. */
export function objectIdHexAt(bytes: Buffer, start: number): string {
	let left = 12;
	while (left > 0 && bytes[start + left - 1] === lastId.bytes[left - 1]) left--;
	if (left === 0) return lastId.hex;
	const codes = codeLists[24];
	for (let index = 0; index < 12; index++) {
		const byte = (lastId.bytes[index] = bytes[start + index]);
		codes[2 * index] = HEX_DIGITS[byte >> 4];
		codes[2 * index + 1] = HEX_DIGITS[byte & 15];
	}
	return (lastId.hex = textOf(codes));
}

/** An Int64 as a number, exact only if that is a safe integer; otherwise use `int64TextAt`. */
export function int64At(bytes: Buffer, start: number): number {
	return int32At(bytes, start + 4) * 2 ** 32 + (int32At(bytes, start) >>> 0);
}

export function int64TextAt(bytes: Buffer, start: number): string {
	return bytes.readBigInt64LE(start).toString();
}

export function decimalTextAt(bytes: Buffer, start: number): string {
	// Amounts of money are short, and the library's long division is slow.
	const top = int32At(bytes, start + 12);
	const scale = DECIMAL_EXPONENT_BIAS - ((top >>> 17) & 0x3fff);
	const coefficient = int64At(bytes, start);
	const isShort =
		(top & 0x1ffff) === 0 &&
		int32At(bytes, start + 8) === 0 &&
		coefficient >= 0 &&
		Number.isSafeInteger(coefficient);
	if (!isShort || scale < 0 || scale > 6) {
		return new Decimal128(bytes.subarray(start, start + 16)).toString();
	}
	const digits = String(coefficient).padStart(scale + 1, '0');
	const text = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
	return top < 0 ? `-${text}` : text;
}

/** A double's text, which never looks like an integer's. */
export function doubleText(value: number): string {
	if (Object.is(value, -0)) return '-0.0';
	return Number.isInteger(value) && Math.abs(value) < 1e21 ? `${value}.0` : String(value);
}
