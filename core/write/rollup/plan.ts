import type { NodeVersion } from '../../options/resolveOptions';
import { StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import {
	metricRow,
	type MetricRow,
	type OperatorName,
	type RollupOptions,
	WEEKDAYS,
} from '../model/rollupOptions';
import { splitFieldList, storedName } from './fieldPath';
import { OPERATORS } from './operators';
import type { Periods, TimeUnit } from './timeBucket';

export const STATE_FIELD = '_rollup';
export const ESTIMATED_FIELD = '_estimated';
export const TRUNCATED_FIELD = '_truncated';
export const INCOMPLETE_FIELD = '_incomplete';

const RESERVED_NAMES = [
	'_id',
	'id',
	'language',
	STATE_FIELD,
	ESTIMATED_FIELD,
	TRUNCATED_FIELD,
	INCOMPLETE_FIELD,
];
/** A group's limit leaves room below MongoDB's 16 MB for the id and for fields that users add. */
const MAX_GROUP_BYTES = 14 * 1024 * 1024;
const MAX_DIMENSION_BYTES = 32 * 1024;
const USUAL_IDENTITY_BYTES = 500;

export interface PlannedMetric {
	operator: OperatorName;
	/** Empty for a count of items. */
	path: string;
	name: string;
}

/** A rollup's definition, checked. */
export interface RollupPlan {
	rollupOf: RollupOptions['rollupOf'];
	dimensions: Array<{ path: string; name: string }>;
	timeUnit?: TimeUnit;
	periods: Periods;
	/** Empty where no time is read from the items. */
	timePath: string;
	timezone: string;
	metrics: PlannedMetric[];
	textFields: string[];
	language: string;
	/** A hash of the dimensions and the time unit: equal for plans whose groups mean the same. */
	shape: string;
	/** The same for a rollup of documents, whose shares also rest on the time field and the zone. */
	documentShape: string;
	usualGroupBytes: number;
}

const invalid = (message: string, remedy: string): StreamsError =>
	new StreamsError('INVALID_OPTION', message, remedy);

function planMetric({ operator, field, as }: MetricRow): PlannedMetric {
	if (field === '' && operator !== 'count') {
		const label = metricRow.operator.choices?.find(({ value }) => value === operator)?.label;
		throw invalid(
			`The metric '${label}' has no field`,
			"Type the name of an input field under 'Field'.",
		);
	}
	if (as !== storedName(as)) {
		throw invalid(
			`A metric cannot be stored as "${as}"`,
			"Under 'Store As', use a name that has no dot and does not begin with $.",
		);
	}
	return {
		operator,
		path: field,
		name: as || storedName(field ? `${operator}_${field}` : operator),
	};
}

function checkNames({ dimensions, timeUnit, metrics }: RollupPlan): void {
	const owners = new Map(RESERVED_NAMES.map((name) => [name, 'a field of the rollup itself']));
	if (timeUnit) owners.set(timeUnit, 'the time dimension');
	const reserveName = (name: string, owner: string, remedy: string): void => {
		const other = owners.get(name);
		if (other) throw invalid(`"${name}" would name both ${owner} and ${other}`, remedy);
		if (name.includes('\0') || !name.isWellFormed()) {
			throw invalid(`The name of ${owner} holds a character that cannot be stored`, remedy);
		}
		owners.set(name, owner);
	};
	for (const { name } of dimensions) {
		reserveName(name, 'a dimension', 'List it only once, or rename that field before this node.');
	}
	for (const { name } of metrics) {
		reserveName(name, 'a metric', "Give the metric another name under 'Store As'.");
	}
}

function textFieldsOf(list: string, plan: RollupPlan): string[] {
	const known = [...plan.dimensions, ...plan.metrics].map(({ name }) => name);
	if (plan.timeUnit) known.push('id');
	const names = [...new Set(splitFieldList(list).map(storedName))];
	const unknown = names.find((name) => !known.includes(name));
	if (unknown === undefined) return names;
	throw invalid(
		`'Text Index Fields' names "${unknown}", which the rollup does not store`,
		`Choose among: ${known.join(', ')}.`,
	);
}

export function planRollup(
	options: RollupOptions,
	timezone: string,
	version: NodeVersion = 1,
): RollupPlan {
	const metrics = options.metrics.map(planMetric);
	if (metrics.length === 0) {
		throw invalid('The rollup has no metric', "Add one under 'Metrics', such as 'Count'.");
	}
	const paths = splitFieldList(options.dimensions);
	const dimensions = paths.map((path) => ({ path, name: storedName(path) }));
	const timeUnit = options.timeDimension === 'none' ? undefined : options.timeDimension;
	const goesByTime = metrics.some(({ operator }) => operator === 'first' || operator === 'last');
	const operators = metrics.map(({ operator }) => OPERATORS[operator]);
	const step = timeUnit ? options.timeStep : 1;
	const firstWeekday = timeUnit === 'week' ? WEEKDAYS.indexOf(options.startOfWeek) + 1 : 1;
	// With the defaults left out, the hash is the one that release 0.1.0 stored.
	const grouping = [paths, timeUnit, ...(step > 1 || firstWeekday > 1 ? [step, firstWeekday] : [])];
	const plan: RollupPlan = {
		rollupOf: options.rollupOf,
		dimensions,
		timeUnit,
		periods: {
			step,
			firstWeekday,
			followsClock: version === 1 && step === 1 && timeUnit !== 'week' && timeUnit !== 'quarter',
		},
		timePath: timeUnit || goesByTime ? options.timeField : '',
		timezone,
		metrics,
		textFields: [],
		language: options.language,
		shape: shortHash(...grouping).slice(0, 8),
		documentShape: shortHash(grouping, timeUnit && [options.timeField, timezone]).slice(0, 8),
		usualGroupBytes: operators.reduce(
			(sum, { maxBytes, usualBytes = maxBytes / 8 }) => sum + usualBytes,
			USUAL_IDENTITY_BYTES,
		),
	};
	checkNames(plan);
	const metricBytes = operators.reduce((sum, { maxBytes }) => sum + maxBytes, 0);
	if (metricBytes + dimensions.length * MAX_DIMENSION_BYTES > MAX_GROUP_BYTES) {
		throw invalid(
			"With these metrics a group could outgrow MongoDB's 16 MB for a document",
			"Move some of 'Mode', 'Accumulator' and 'Full Text' to a second rollup.",
		);
	}
	return { ...plan, textFields: textFieldsOf(options.textIndexFields, plan) };
}

/** Sparkta's name for a rollup's collection: the sorted dimensions, then the time dimension. */
export function derivedCollectionName({ dimensions, timeUnit }: RollupPlan): string {
	const names = dimensions.map(({ name }) => name.replaceAll('$', '_')).sort();
	return [...names, ...(timeUnit ? [timeUnit] : [])].join('_');
}
