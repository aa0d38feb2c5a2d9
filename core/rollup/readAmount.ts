import { Decimal128, Double } from 'bson';

import { decimalOf, decimalParts, wholeNumberOf } from '../values/numbers';
import { type NumberFormat, numberTextOf } from '../values/readNumber';
import { show, ValueFault } from '../values/valueFault';
import type { Amount } from './amount';

const sameDigits = (a: string, b: string): boolean =>
	JSON.stringify(decimalParts(a)) === JSON.stringify(decimalParts(b));

/** Text takes the narrowest type that keeps every digit. An empty cell gives undefined. */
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
