import { keepsDigits } from '../bson/numbers';
import { ValueFault } from '../bson/valueFault';
import { type CellFormat, type DeclaredType, toDeclaredType } from './declaredTypes';
import { numberTextOf } from './readNumber';

export type TextType = Exclude<DeclaredType, 'string'>;

/** From the narrowest. */
export const NUMBER_TYPES: readonly TextType[] = ['int', 'long', 'double', 'decimal'];

/** A leading zero or plus marks a code, such as a postcode, which a number would not give back. */
const NUMBER = /^-?(?:0(?:[.,]\d+)?|[1-9](?:[\d.,]*\d)?)(?:e[+-]?\d+)?$/i;
const BELOW_MILLISECONDS = /:\d\d[.,]\d{3}0*[1-9]/;

function losesNothing(text: string, type: TextType, format: CellFormat): boolean {
	if (text === '' || text.trim() !== text) return false;
	if (type === 'boolean') return /^(?:true|false)$/i.test(text);
	if (type === 'date') {
		const isBareNumber = format.dateFormat === '' && /^-?\d+(?:\.\d+)?$/.test(text);
		return !isBareNumber && !BELOW_MILLISECONDS.test(text);
	}
	if (!NUMBER_TYPES.includes(type)) return true;
	if (!NUMBER.test(text)) return false;
	const digits = type === 'double' ? numberTextOf(text, format) : undefined;
	return digits === undefined || keepsDigits(Number(digits), digits);
}

/** The value of that type which the text spells. Undefined if that takes a guess or loses anything. */
export function exactValue(text: string, type: TextType, format: CellFormat): unknown {
	try {
		return losesNothing(text, type, format) ? toDeclaredType(text, type, format) : undefined;
	} catch (error) {
		if (error instanceof ValueFault) return undefined;
		throw error;
	}
}
