import { Decimal128, Double, Long } from 'bson';
import { show, ValueFault } from './valueFault';

/** A finite number as `digits` × 10^`exponent`, with no zero at either end of `digits`. */
export interface DecimalParts {
	negative: boolean;
	digits: string;
	exponent: number;
}

/** Plain decimal notation, as JSON has it, with an optional plus and leading zeros. */
export const DECIMAL_TEXT = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export const NON_FINITE_TEXT = /^(?:NaN|-?Infinity)$/;

export function decimalParts(text: string): DecimalParts | undefined {
	const match = DECIMAL_TEXT.exec(text);
	if (!match) return undefined;
	const [, sign, whole, fraction = '', power = '0'] = match;
	const all = (whole + fraction).replace(/^0+/, '');
	let end = all.length;
	while (all[end - 1] === '0') end--;
	const exponent = end === 0 ? 0 : Number(power) - fraction.length + all.length - end;
	return { negative: sign === '-', digits: all.slice(0, end), exponent };
}

/** The text's value, if it is a whole number that fits in `bits` bits with a sign. */
export function wholeNumberOf(text: string, bits: number): bigint | undefined {
	const parts = decimalParts(text);
	if (!parts || parts.exponent < 0 || parts.digits.length + parts.exponent > 19) return undefined;
	const size = BigInt(parts.digits) * 10n ** BigInt(parts.exponent);
	const value = parts.negative ? -size : size;
	return BigInt.asIntN(bits, value) === value ? value : undefined;
}

/** Whether `value`, printed to as many digits as `text` has, is `text` again. */
export function keepsDigits(value: number, text: string): boolean {
	const wanted = decimalParts(text);
	if (!wanted) return NON_FINITE_TEXT.test(text);
	if (wanted.digits.length > 100) return false;
	const printed = [String(value), value.toPrecision(wanted.digits.length || 1)].map(decimalParts);
	return printed.some(
		(kept) => kept?.digits === wanted.digits && kept.exponent === wanted.exponent,
	);
}

/** The nearest double, unless that overflows, vanishes or changes a whole digit. */
export function doubleOf(text: string): number | undefined {
	const value = Number(text);
	const size = Math.abs(value);
	if (size > 0 && size <= Number.MAX_SAFE_INTEGER) return value;
	if (size > 2 ** 64 && size < Infinity && /e/i.test(text)) return value;
	return keepsDigits(value, text) ? value : undefined;
}

export const DECIMAL_EXPONENT_BIAS = 6176;

/** Few enough digits for a double to hold them exactly. */
const SHORT_DECIMAL = /^(?=.{1,15}$)-?\d+(?:\.\d+)?$/;

/** Amounts of money are short, and the library's parser takes ten times as long. */
function shortDecimalOf(text: string): Decimal128 {
	const point = text.indexOf('.');
	const scale = point < 0 ? 0 : text.length - point - 1;
	const coefficient = Math.abs(Number(text.replace('.', '')));
	const bytes = Buffer.allocUnsafe(16).fill(0);
	bytes.writeUInt32LE(coefficient >>> 0, 0);
	bytes.writeUInt32LE(Math.floor(coefficient / 2 ** 32), 4);
	bytes.writeUInt16LE(((DECIMAL_EXPONENT_BIAS - scale) << 1) | (text[0] === '-' ? 0x8000 : 0), 14);
	return new Decimal128(bytes);
}

/** The text as a Decimal128, unless that would round it. */
export function decimalOf(text: string): Decimal128 | undefined {
	if (SHORT_DECIMAL.test(text)) return shortDecimalOf(text);
	if (!DECIMAL_TEXT.test(text) && !/^[+-]?(?:nan|inf|infinity)$/i.test(text)) return undefined;
	try {
		return Decimal128.fromString(text);
	} catch {
		return undefined;
	}
}

/** A number that is stored as a double even if it is whole. */
export function asDouble(value: number): number | Double {
	return Number.isInteger(value) ? new Double(value) : value;
}

/** Makes a Long of a whole number beyond Int32, which would otherwise be stored as a double. */
export function numberToBson(value: number): number | Long {
	if ((value | 0) === value || !Number.isInteger(value)) return value;
	if (Number.isSafeInteger(value)) return Long.fromNumber(value);
	return value >= -(2 ** 63) && value < 2 ** 63 ? Long.fromBigInt(BigInt(value)) : value;
}

export function bigintToBson(value: bigint): Long {
	if (BigInt.asIntN(64, value) === value) return Long.fromBigInt(value);
	throw new ValueFault(
		`holds ${show(value)}, which is too large for a 64-bit integer`,
		'Store it as text or as a decimal.',
	);
}
