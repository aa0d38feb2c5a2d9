import { BSON } from 'bson';

import { ValueFault } from '../../values/bson/valueFault';
import type { NumberFormat } from '../../values/cells/readNumber';
import type { OperatorName } from '../model/rollupOptions';
import { readAmount } from './amount';
import { DistinctCount } from './metrics/distinctCount';
import { Extremes } from './metrics/extremes';
import { FirstLast } from './metrics/firstLast';
import { Median } from './metrics/median';
import { EXACT_DISTINCT_LIMIT, type Metric } from './metrics/metric';
import { MAX_MODE_VALUE_BYTES, Mode } from './metrics/mode';
import { Count, Moments } from './metrics/moments';
import { MAX_LIST_BYTES, ValueList } from './metrics/valueList';
import { exactKey, plainText, trimmedKey, type ValueKey } from './valueKey';

/** Turns a field's value into what a metric takes. Undefined leaves the value out. */
export type InputReader = (value: unknown, format: NumberFormat) => unknown;

export interface Operator {
	read: InputReader;
	/** `hashesByValue` is that of the group's `StoredState`. */
	create(saved: unknown, hashesByValue?: boolean): Metric;
	/** The most that the metric's figure and state add to a group's document. */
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

export const OPERATORS: Record<OperatorName, Operator> = {
	accumulator: {
		read: exactKey,
		create: (saved) => new ValueList('accumulator', saved),
		maxBytes: MAX_LIST_BYTES * STORED_PER_BYTE,
	},
	avg: { ...numeric, create: (saved) => new Moments('avg', saved) },
	count: { read: () => true, create: (saved) => new Count(saved), maxBytes: KB },
	countDistinct: {
		read: trimmedKey,
		create: (saved, hashesByValue) => new DistinctCount(saved, hashesByValue),
		maxBytes: 96 * KB,
	},
	first: { ...firstLast, create: (saved) => new FirstLast('first', saved) },
	fullText: {
		read: plainText,
		create: (saved) => new ValueList('fullText', saved),
		maxBytes: MAX_LIST_BYTES * 7,
	},
	last: { ...firstLast, create: (saved) => new FirstLast('last', saved) },
	max: { ...numeric, create: (saved) => new Extremes('max', saved) },
	median: { read: readAmount, create: (saved) => new Median(saved), maxBytes: 192 * KB },
	min: { ...numeric, create: (saved) => new Extremes('min', saved) },
	mode: {
		read: bounded(trimmedKey, MAX_MODE_VALUE_BYTES),
		create: (saved) => new Mode(saved),
		maxBytes: EXACT_DISTINCT_LIMIT * 2 * (MAX_MODE_VALUE_BYTES + 2 * FRAMING_BYTES),
	},
	range: { ...numeric, create: (saved) => new Extremes('range', saved) },
	stddev: { ...numeric, create: (saved) => new Moments('stddev', saved) },
	sum: { ...numeric, create: (saved) => new Moments('sum', saved) },
	variance: { ...numeric, create: (saved) => new Moments('variance', saved) },
};
