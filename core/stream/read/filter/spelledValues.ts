import { Double } from 'mongodb';

import { isoInstant } from '../../../values/bson/calendar';
import { decimalOf, keepsDigits } from '../../../values/bson/numbers';
import { objectIdOf, uuidOf } from '../../../values/ejson/wrappers';

/** As JSON has it. With a leading zero, "01234" is a postcode and not 1234. */
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

/** The decimal equals whole numbers of every type. The double 19.99 differs from it. */
function numbersSpelled(text: string): unknown[] {
	if (!NUMBER.test(text)) return [];
	const double = keepsDigits(Number(text), text) ? new Double(Number(text)) : undefined;
	return [decimalOf(text), double].filter((number) => number !== undefined);
}

function othersSpelled(text: string): unknown[] {
	const ms = isoInstant(text);
	return [
		objectIdOf(text),
		uuidOf(text),
		ms === undefined ? undefined : new Date(ms),
		text === 'true' || text === 'false' ? text === 'true' : undefined,
	].filter((value) => value !== undefined);
}

/** The text, and each value that it spells exactly. */
export const valuesSpelled = (text: string): unknown[] => [
	text,
	...numbersSpelled(text),
	...othersSpelled(text),
];

/** To lie beyond the text, a value must lie beyond all bounds in one of these lists. */
export function boundsSpelled(text: string): unknown[][] {
	const numbers = numbersSpelled(text);
	// As text, "20" would be greater than "100".
	return [numbers.length > 0 ? numbers : [text], ...othersSpelled(text).map((value) => [value])];
}
