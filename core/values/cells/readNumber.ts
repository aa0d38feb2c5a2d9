import { Decimal128, Double, Int32, Long, Timestamp } from 'bson';
import { MAX_CELL_LENGTH } from '../bson/limits';
import { doubleOf, NON_FINITE_TEXT } from '../bson/numbers';
import { show, ValueFault } from '../bson/valueFault';

export interface NumberFormat {
	decimalMark: 'auto' | 'point' | 'comma';
	/** Whether the trigger made this text from a number, so that it can mean only that number. */
	isRenderedNumber?(text: string): boolean;
}

const SHAPE = /^([+-]?)([\d.,][\d.,' ]*)(?:[eE]([+-]?\d+))?$/;

/** Groups of three, or the Indian groups of two before the last three. */
const GROUPED = /^[1-9]\d{0,2}([.,' ])(?:(?:\d{3}\1)*|(?:\d{2}\1)+)\d{3}$/;

/** The plain decimal text of `body`, if `mark` is its decimal mark. */
function withMark(body: string, mark: string): string | undefined {
	const [whole, fraction = '', ...rest] = body.split(mark);
	if (rest.length > 0 || !/^\d*$/.test(fraction) || whole + fraction === '') return undefined;
	if (!/^\d*$/.test(whole) && !GROUPED.test(whole)) return undefined;
	return (whole.replace(/\D/g, '') || '0') + (fraction && `.${fraction}`);
}

function notANumber(value: unknown, remedy: string): ValueFault {
	return new ValueFault(`holds ${show(value)}, which is not a number`, remedy);
}

function readText(
	cell: string,
	{ decimalMark, isRenderedNumber }: NumberFormat,
): string | undefined {
	const trimmed = cell.trim();
	if (trimmed === '') return undefined;
	if (trimmed.length > MAX_CELL_LENGTH) throw notANumber(cell, 'Correct the value.');
	if (/^-?\d+$/.test(trimmed) || NON_FINITE_TEXT.test(trimmed)) return trimmed;
	if (isRenderedNumber?.(trimmed)) return trimmed;

	const text = trimmed
		.replace(/[\uff0b-\uff19]/g, (fullWidth) => fullWidth.normalize('NFKC'))
		.replace(/^[\u2212\u2013]/, '-')
		.replace(/[\u00a0\u2009\u202f]/g, ' ')
		.replace(/\u2019/g, "'");
	const [, sign, body = '', power] = SHAPE.exec(text) ?? [];
	const byPoint = withMark(body, '.');
	const byComma = withMark(body, ',');
	if (byPoint === undefined && byComma === undefined) {
		throw notANumber(cell, 'Give digits only, without a unit, currency or percent sign.');
	}

	// Nobody groups thousands in front of an exponent.
	const readings =
		power === undefined ? [byPoint, byComma] : [withMark(body.replace(',', '.'), '.')];
	const [first, second = first] = readings.filter((reading) => reading !== undefined);
	if (decimalMark === 'auto' && first !== second) {
		throw new ValueFault(
			`holds ${show(cell)}, which could mean ${Number(first)} or ${Number(second)}`,
			"Set the option 'Decimal Mark'.",
		);
	}
	const digits = { auto: first, point: byPoint, comma: byComma }[decimalMark];
	if (digits === undefined) {
		throw new ValueFault(
			`holds ${show(cell)}, which does not fit the decimal mark`,
			"Correct the value, or change the option 'Decimal Mark'.",
		);
	}
	return (sign === '-' ? '-' : '') + digits + (power === undefined ? '' : `e${power}`);
}

/** Every digit of a cell or BSON number as decimal text; undefined if empty. Throws a `ValueFault`. */
export function numberTextOf(value: unknown, format: NumberFormat): string | undefined {
	if (typeof value === 'string') return readText(value, format);
	if (value === null || value === undefined) return undefined;
	if (typeof value === 'number' || typeof value === 'bigint') return String(value);
	if (value instanceof Double || value instanceof Int32) return String(value.value);
	if (value instanceof Decimal128 || (value instanceof Long && !(value instanceof Timestamp))) {
		return value.toString();
	}
	throw notANumber(value, 'Give a number, or text that holds one.');
}

/** A cell or BSON number as a double; undefined if empty. Throws a `ValueFault`. */
export function numberOf(value: unknown, format: NumberFormat): number | undefined {
	if (typeof value === 'number') return value;
	if (value instanceof Double) return value.value;
	const text = numberTextOf(value, format);
	if (text === undefined) return undefined;
	const number = doubleOf(text);
	if (number !== undefined) return number;
	throw new ValueFault(
		`holds ${show(text)}, which a double cannot hold without changing it`,
		'Store it as a long, a decimal or text.',
	);
}
