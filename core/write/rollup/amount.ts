import { Decimal128, Double, Long } from 'bson';

import { decimalOf, decimalParts, wholeNumberOf } from '../../values/bson/numbers';
import { type NumberFormat, numberTextOf } from '../../values/cells/readNumber';
import { show, ValueFault } from '../../values/bson/valueFault';
import { ExactNumber } from './exactNumber';

/**
 * A finite number. An Int64 beyond 2^53 is "L" and its digits, a Decimal128 is "D" and its text.
 * Being primitive, an amount serves as a map key and as stored state as it is.
 */
export type Amount = number | `L${string}` | `D${string}`;

/** The kinds of number, from narrow to wide. A figure has the widest kind among its amounts. */
export const NumberKind = { whole: 0, double: 1, decimal: 2 } as const;
export type NumberKind = (typeof NumberKind)[keyof typeof NumberKind];

export function kindOf(amount: Amount): NumberKind {
	if (typeof amount === 'number')
		return Number.isSafeInteger(amount) ? NumberKind.whole : NumberKind.double;
	return amount.startsWith('L') ? NumberKind.whole : NumberKind.decimal;
}

export const widerKind = (a: NumberKind, b: NumberKind): NumberKind => (a > b ? a : b);

export const amountToExact = (amount: Amount): ExactNumber =>
	typeof amount === 'number' ? ExactNumber.of(amount) : ExactNumber.parse(amount.slice(1));

export const amountToDouble = (amount: Amount): number =>
	typeof amount === 'number' ? amount : Number(amount.slice(1));

export const isAmount = (value: unknown): value is Amount =>
	typeof value === 'number' ||
	(typeof value === 'string' && /^[LD]-?\d+(\.\d+)?(E[+-]?\d+)?$/.test(value));

export function compareAmounts(a: Amount, b: Amount): number {
	const difference = amountToDouble(a) - amountToDouble(b);
	if (difference < 0 || difference > 0) return difference;
	return a === b ? 0 : Number(amountToExact(a).minus(amountToExact(b)).coefficient);
}

export function amountToBson(amount: Amount): unknown {
	if (typeof amount !== 'number') return figureToBson(amountToExact(amount), kindOf(amount));
	// The driver would store a whole number beyond Int32 as a Double.
	return Number.isSafeInteger(amount) && amount !== (amount | 0) ? Long.fromNumber(amount) : amount;
}

const MIN_DECIMAL_EXPONENT = -6176;

/** A figure in the BSON type of its kind. A whole one that outgrows Int64 becomes a Decimal128. */
export function figureToBson(figure: ExactNumber, kind: NumberKind): Long | Double | Decimal128 {
	if (kind === NumberKind.double) return new Double(figure.toNumber());
	if (kind === NumberKind.whole) {
		const whole = figure.scaledTo(0);
		if (BigInt.asIntN(64, whole) === whole) return Long.fromBigInt(whole);
	}
	// The library rounds as the server does, but only within the range of a Decimal128.
	const sign = figure.coefficient < 0n ? '-' : '';
	const magnitude = String(figure.coefficient).length - sign.length + figure.exponent;
	if (magnitude <= MIN_DECIMAL_EXPONENT)
		return Decimal128.fromString(`${sign}0E${MIN_DECIMAL_EXPONENT}`);
	try {
		return Decimal128.fromStringWithRounding(String(figure));
	} catch {
		// It throws for a figure above that range.
		return Decimal128.fromString(`${sign}Infinity`);
	}
}

const sameDigits = (a: string, b: string): boolean =>
	JSON.stringify(decimalParts(a)) === JSON.stringify(decimalParts(b));

/** Reads an amount, undefined for an empty cell. Text takes the narrowest type that keeps every digit. */
export function readAmount(value: unknown, format: NumberFormat): Amount | undefined {
	const plain = value instanceof Double ? value.value : value;
	// Adding 0 turns -0 into 0, as storing the state would.
	if (typeof plain === 'number' && Number.isFinite(plain)) return plain + 0;
	const text = numberTextOf(plain, format);
	if (text === undefined) return undefined;
	if (!/\d/.test(text)) {
		throw new ValueFault(
			`holds ${text}, which is not a number that can be counted with`,
			'Correct the value, or make it null to leave it out.',
		);
	}
	if (value instanceof Decimal128) return `D${text}`;

	const number = Number(text) + 0;
	const whole = wholeNumberOf(text, 64);
	if (whole !== undefined) return Number.isSafeInteger(number) ? number : `L${whole}`;
	if (String(number) === text || sameDigits(String(number), text)) return number;
	const decimal = decimalOf(text);
	if (decimal) return `D${decimal.toString()}`;
	throw new ValueFault(
		`holds ${show(text)}, which no MongoDB number can hold`,
		'Round it to 34 digits.',
	);
}
