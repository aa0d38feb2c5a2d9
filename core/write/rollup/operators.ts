import { BSON } from 'bson';

import type { NumberFormat } from '../../values/cells/readNumber';
import { ValueFault } from '../../values/bson/valueFault';
import { readAmount } from './amount';
import { DistinctCount } from './metrics/distinctCount';
import { FirstLast } from './metrics/firstLast';
import { Extremes } from './metrics/extremes';
import { Median } from './metrics/median';
import { EXACT_DISTINCT_LIMIT, type Metric } from './metrics/metric';
import { MAX_MODE_VALUE_BYTES, Mode } from './metrics/mode';
import { Count, Moments } from './metrics/moments';
import { MAX_LIST_BYTES, ValueList } from './metrics/valueList';
import { exactKey, plainText, trimmedKey, type ValueKey } from './valueKey';

/** Turns a field's value into what a metric takes. Undefined leaves the value out. */
export type InputReader = (value: unknown, format: NumberFormat) => unknown;

export interface Operator {
	label: string;
	description: string;
	read: InputReader;
	/** `hashesByValue` is that of the group's `StoredState`. */
	create(saved: unknown, hashesByValue?: boolean): Metric;
	/** The most that its figure and state add to a group's document. */
	maxBytes: number;
	/** The size to assume when filling a transaction. By default an eighth of `maxBytes`. */
	usualBytes?: number;
}

const KB = 1024;
const MAX_FIRST_LAST_BYTES = 32 * KB;
const FRAMING_BYTES = 17;
/** A listed value is in the state, escaped, and in the figure, where a list of digits grows sevenfold. */
const STORED_PER_BYTE = 9;

function bounded(toKey: (value: unknown) => ValueKey, maxBytes: number): InputReader {
	return (value) => {
		const key = toKey(value);
		// The value is stored twice: escaped in the state, and as BSON in the figure.
		const isShort = typeof value !== 'object' && key.length * 6 < maxBytes;
		const fits = (): boolean =>
			Buffer.byteLength(JSON.stringify(key)) <= maxBytes + FRAMING_BYTES &&
			BSON.calculateObjectSize({ value }) <= maxBytes + FRAMING_BYTES;
		if (isShort || fits()) return key;
		throw new ValueFault(
			`is larger than the ${maxBytes} bytes that its metric keeps of a value`,
			'Shorten the value, or use another field.',
		);
	};
}

const firstLastValue = bounded(exactKey, MAX_FIRST_LAST_BYTES);
// Only Decimal128 values at both ends of their range come near `maxBytes`.
const numeric = { read: readAmount, maxBytes: 40 * KB, usualBytes: 200 };
const firstLast = { read: firstLastValue, maxBytes: 2 * MAX_FIRST_LAST_BYTES + KB, usualBytes: KB };

export const OPERATORS = {
	accumulator: {
		label: 'Accumulator',
		description: 'A list of the first 1,000 values',
		read: exactKey,
		create: (saved) => new ValueList('accumulator', saved),
		maxBytes: MAX_LIST_BYTES * STORED_PER_BYTE,
	},
	avg: {
		label: 'Average',
		description: 'The mean of the values',
		...numeric,
		create: (saved) => new Moments('avg', saved),
	},
	count: {
		label: 'Count',
		description: 'The number of items, or of those that have a value in the field',
		read: () => true,
		create: (saved) => new Count(saved),
		maxBytes: KB,
	},
	countDistinct: {
		label: 'Count Distinct',
		description: 'The number of different values: exact up to 1,024, then within 2%',
		read: trimmedKey,
		create: (saved, hashesByValue) => new DistinctCount(saved, hashesByValue),
		maxBytes: 96 * KB,
	},
	first: {
		label: 'First',
		description: 'The earliest value by the time field, or else by arrival',
		...firstLast,
		create: (saved) => new FirstLast('first', saved),
	},
	fullText: {
		label: 'Full Text',
		description: 'The values joined by spaces, up to 128 KB, for a text index',
		read: plainText,
		create: (saved) => new ValueList('fullText', saved),
		maxBytes: MAX_LIST_BYTES * 7,
	},
	last: {
		label: 'Last',
		description: 'The latest value by the time field, or else by arrival',
		...firstLast,
		create: (saved) => new FirstLast('last', saved),
	},
	max: {
		label: 'Maximum',
		description: 'The largest number',
		...numeric,
		create: (saved) => new Extremes('max', saved),
	},
	median: {
		label: 'Median',
		description: 'The middle number: exact up to 1,024 different values, then within 2%',
		read: readAmount,
		create: (saved) => new Median(saved),
		maxBytes: 192 * KB,
	},
	min: {
		label: 'Minimum',
		description: 'The smallest number',
		...numeric,
		create: (saved) => new Extremes('min', saved),
	},
	mode: {
		label: 'Mode',
		description: 'A list of the most frequent values: exact up to 1,024 different ones',
		read: bounded(trimmedKey, MAX_MODE_VALUE_BYTES),
		create: (saved) => new Mode(saved),
		maxBytes: EXACT_DISTINCT_LIMIT * 2 * (MAX_MODE_VALUE_BYTES + 2 * FRAMING_BYTES),
	},
	range: {
		label: 'Range',
		description: 'The largest number minus the smallest',
		...numeric,
		create: (saved) => new Extremes('range', saved),
	},
	stddev: {
		label: 'Standard Deviation',
		description: 'The sample form, which needs two values',
		...numeric,
		create: (saved) => new Moments('stddev', saved),
	},
	sum: {
		label: 'Sum',
		description: 'The exact total',
		...numeric,
		create: (saved) => new Moments('sum', saved),
	},
	variance: {
		label: 'Variance',
		description: 'The sample form, which needs two values',
		...numeric,
		create: (saved) => new Moments('variance', saved),
	},
} satisfies Record<string, Operator>;

export type OperatorName = keyof typeof OPERATORS;
