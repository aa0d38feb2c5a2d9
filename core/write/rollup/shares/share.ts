import { Decimal128, Long, type ObjectId, type Timestamp } from 'mongodb';

import { sha256, shortHash } from '../../../support/hash';
import type { OperatorName } from '../../model/rollupOptions';
import { type Amount, amountToBson } from '../amount';
import type { Metric } from '../metrics/metric';
import { RemovableMoments } from '../metrics/removableMoments';
import { MAX_LIST_BYTES } from '../metrics/valueList';
import { OPERATORS } from '../operators';
import type { RollupPlan } from '../plan';
import { equalityKey, type ValueKey } from '../valueKey';

export const SHARE_FORMAT = 1;

export type GroupId = string | ObjectId;

/** What one document adds to a rollup. */
export interface Share {
	/** The source's prefix, then the document's ID. */
	_id: string;
	version: typeof SHARE_FORMAT;
	group: GroupId;
	/** The document's place in the order in which the group's documents joined it. */
	arrival: number;
	time: number;
	/** By `SharedMetric.key`. Null where the document has no value, absent where it was not read. */
	values: Record<string, unknown>;
	/** The cluster time of the event that the share was taken from. */
	changedAt?: Timestamp;
	/** The revision of that event's delivery, which follows the trigger's clock. */
	deliveredAt?: number;
	/** The whole key of an insert into a sharded collection. */
	insertedKey?: string;
}

/** Metrics of one field whose inputs are of one kind have a stored value in common. */
const INPUT_KINDS = {
	accumulator: 'list',
	avg: 'amount',
	count: 'presence',
	countDistinct: 'distinct',
	first: 'timed',
	fullText: 'text',
	last: 'timed',
	max: 'amount',
	median: 'amount',
	min: 'amount',
	mode: 'mode',
	range: 'amount',
	stddev: 'amount',
	sum: 'amount',
	variance: 'amount',
} as const satisfies Record<OperatorName, string>;

/** 1 for the lowest share in an index, -1 for the highest. */
export type End = 1 | -1;

/** The operators whose figure is decided by the shares at the ends of an index. */
const ENDS: Partial<Record<OperatorName, End[]>> = {
	min: [1],
	max: [-1],
	range: [1, -1],
	first: [1],
	last: [-1],
};

const LONGEST_DISTINCT_KEY = 128;

/** A metric as the shares serve it. */
export interface SharedMetric {
	name: string;
	operator: OperatorName;
	kind: (typeof INPUT_KINDS)[OperatorName];
	/** Names the metric's value in a share. Empty for a count of documents, which needs none. */
	key: string;
	ends?: End[];
	/** Whether the order of arrival can change the figure. */
	isOrdered: boolean;
}

export function sharedMetrics({ metrics, timePath }: RollupPlan): SharedMetric[] {
	return metrics.map(({ name, operator, path }) => {
		const kind = INPUT_KINDS[operator];
		const key = path && shortHash(kind, path, kind === 'timed' ? timePath : '').slice(0, 8);
		const isOrdered = kind === 'timed' || kind === 'list' || kind === 'text';
		return { name, operator, kind, key, ends: ENDS[operator], isOrdered };
	});
}

export function createMetric({ operator }: SharedMetric, saved?: unknown): Metric {
	const isMoment =
		operator === 'sum' || operator === 'avg' || operator === 'variance' || operator === 'stddev';
	return isMoment ? new RemovableMoments(operator, saved) : OPERATORS[operator].create(saved);
}

function storedValue({ kind }: SharedMetric, input: unknown): unknown {
	// An amount is stored as a number, so that an index can order it.
	if (kind === 'amount') return amountToBson(input as Amount);
	if (typeof input !== 'string' || input.length <= LONGEST_DISTINCT_KEY) return input;
	if (kind === 'distinct') return `s\0${sha256(equalityKey(input as ValueKey))}`;
	// A longer value only cuts its list short, and is never shown.
	return input.slice(0, MAX_LIST_BYTES);
}

/** A share's `values`, from a row's inputs. */
export function valuesOf(metrics: readonly SharedMetric[], inputs: unknown[]): Share['values'] {
	const values: Share['values'] = {};
	for (const [at, metric] of metrics.entries()) {
		if (metric.key === '' || metric.key in values) continue;
		values[metric.key] = inputs[at] === undefined ? null : storedValue(metric, inputs[at]);
	}
	return values;
}

function comparable(value: unknown): unknown {
	if (value instanceof Decimal128) return `D${value.toString()}`;
	if (!(value instanceof Long)) return value;
	return Number.isSafeInteger(value.toNumber()) ? value.toNumber() : `L${value.toString()}`;
}

/** What a metric takes from a share, or undefined. */
export const inputOf = ({ key }: SharedMetric, share?: Share): unknown =>
	share && (key === '' ? true : (comparable(share.values[key]) ?? undefined));

export function addsTheSame(a: Share, b: Share): boolean {
	const keys = Object.keys(a.values);
	return (
		a.time === b.time &&
		String(a.group) === String(b.group) &&
		keys.length === Object.keys(b.values).length &&
		keys.every((key) => comparable(a.values[key]) === comparable(b.values[key]))
	);
}
