import { Decimal128, Double, Long } from 'bson';

import { ExactNumber } from './exactNumber';

/**
 * A finite number. An Int64 beyond 2^53 is "L" and its digits, a Decimal128 is "D" and its text.
 * Being primitive, an amount serves as a map key and as stored state as it is.
 */
export type Amount = number | `L${string}` | `D${string}`;

/** From narrow to wide. A figure has the widest kind among the amounts that went into it. */
export const Kind = { whole: 0, double: 1, decimal: 2 } as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

export function kindOf(amount: Amount): Kind {
	if (typeof amount === 'number') return Number.isSafeInteger(amount) ? Kind.whole : Kind.double;
	return amount.startsWith('L') ? Kind.whole : Kind.decimal;
}

export const widerKind = (a: Kind, b: Kind): Kind => (a > b ? a : b);

export const exactOf = (amount: Amount): ExactNumber =>
	typeof amount === 'number' ? ExactNumber.of(amount) : ExactNumber.parse(amount.slice(1));

export const doubleOf = (amount: Amount): number =>
	typeof amount === 'number' ? amount : Number(amount.slice(1));

export const isAmount = (value: unknown): value is Amount =>
	typeof value === 'number' ||
	(typeof value === 'string' && /^[LD]-?\d+(\.\d+)?(E[+-]?\d+)?$/.test(value));

export function compareAmounts(a: Amount, b: Amount): number {
	const difference = doubleOf(a) - doubleOf(b);
	if (difference < 0 || difference > 0) return difference;
	return a === b ? 0 : Number(exactOf(a).minus(exactOf(b)).coefficient);
}

export function amountToBson(amount: Amount): unknown {
	if (typeof amount !== 'number') return figureToBson(exactOf(amount), kindOf(amount));
	// The driver would store a whole number beyond Int32 as a Double.
	return Number.isSafeInteger(amount) && amount !== (amount | 0) ? Long.fromNumber(amount) : amount;
}

const MIN_DECIMAL_EXPONENT = -6176;

/** A whole figure that outgrows Int64 becomes a Decimal128 instead of wrapping. */
export function figureToBson(figure: ExactNumber, kind: Kind): Long | Double | Decimal128 {
	if (kind === Kind.double) return new Double(figure.toNumber());
	if (kind === Kind.whole) {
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
