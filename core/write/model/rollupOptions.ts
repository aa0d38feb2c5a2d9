import {
	booleanOption,
	choiceOption,
	integerOption,
	type OptionSpec,
	textOption,
} from '../../options/optionSpec';
import { type OptionValues, resolveOptions } from '../../options/resolveOptions';
import { StreamsError } from '../../support/errors';
import { isPlainObject } from '../../values/bson/documents';
import { fieldNameOption } from '../../values/fieldNameOption';

const LANGUAGES = [
	...['none', 'danish', 'dutch', 'english', 'finnish', 'french', 'german', 'hungarian'],
	...['italian', 'norwegian', 'portuguese', 'romanian', 'russian', 'spanish', 'swedish', 'turkish'],
];

export const WEEKDAYS = [
	'monday',
	'tuesday',
	'wednesday',
	'thursday',
	'friday',
	'saturday',
	'sunday',
] as const;

const titled = <Value extends string>(value: Value): { value: Value; label: string } => ({
	value,
	label: value[0].toUpperCase() + value.slice(1),
});

/** The three inputs of one row of 'Metrics'. */
export const metricRow = {
	operator: choiceOption({
		label: 'Operator',
		description: 'What to work out for each group',
		default: 'count',
		choices: [
			{
				value: 'accumulator',
				label: 'Accumulator',
				description: 'A list of the first 1,000 values',
			},
			{ value: 'avg', label: 'Average', description: 'The mean of the values' },
			{
				value: 'count',
				label: 'Count',
				description: 'The number of items, or of those that have a value in the field',
			},
			{
				value: 'countDistinct',
				label: 'Count Distinct',
				description: 'The number of different values: exact up to 1,024, then within 2%',
			},
			{
				value: 'first',
				label: 'First',
				description: 'The earliest value by the time field, or else by arrival',
			},
			{
				value: 'fullText',
				label: 'Full Text',
				description: 'The values joined by spaces, up to 128 KB, for a text index',
			},
			{
				value: 'last',
				label: 'Last',
				description: 'The latest value by the time field, or else by arrival',
			},
			{ value: 'max', label: 'Maximum', description: 'The largest number' },
			{
				value: 'median',
				label: 'Median',
				description: 'The middle number: exact up to 1,024 different values, then within 2%',
			},
			{ value: 'min', label: 'Minimum', description: 'The smallest number' },
			{
				value: 'mode',
				label: 'Mode',
				description: 'A list of the most frequent values: exact up to 1,024 different ones',
			},
			{ value: 'range', label: 'Range', description: 'The largest number minus the smallest' },
			{
				value: 'stddev',
				label: 'Standard Deviation',
				description: 'The sample form, which needs two values',
			},
			{ value: 'sum', label: 'Sum', description: 'The exact total' },
			{
				value: 'variance',
				label: 'Variance',
				description: 'The sample form, which needs two values',
			},
		],
	}),
	field: fieldNameOption({
		label: 'Field',
		description: "The name of the input field. Dots reach into objects. 'Count' needs none.",
		placeholder: 'e.g. delay',
	}),
	as: textOption({
		label: 'Store As',
		description: 'The name of the result, if not operator_field',
		placeholder: 'e.g. totalDelay',
	}),
};

export type MetricRow = OptionValues<typeof metricRow>;
export type OperatorName = MetricRow['operator'];

function parseMetrics(rows: unknown): MetricRow[] {
	if (Array.isArray(rows) && rows.every(isPlainObject)) {
		return rows.map((row) => resolveOptions(metricRow, row));
	}
	throw new StreamsError(
		'INVALID_OPTION',
		"'Metrics' is not a list of rows",
		'Give each row an operator and a field.',
	);
}

const metrics: OptionSpec<readonly MetricRow[]> = {
	kind: 'code',
	label: 'Metrics',
	description: 'The figures to keep for each group',
	default: [],
	parse: parseMetrics,
};

export const rollupOptions = {
	rollupOf: choiceOption({
		label: 'Rollup Of',
		description: 'What the figures cover. A collection keeps the kind that it began with.',
		default: 'items',
		defaultInVersion2: 'auto',
		choices: [
			{
				value: 'auto',
				label: 'Automatic',
				description: "'Documents' if updates, replaces or deletes are being watched, else 'Items'",
			},
			{
				value: 'documents',
				label: 'Documents',
				description:
					'Each document counts once, as it is now: edits and deletes change the figures',
			},
			{ value: 'items', label: 'Items', description: 'Each item adds to the figures, for good' },
		],
	}),
	dimensions: fieldNameOption({
		isList: true,
		label: 'Dimensions',
		description:
			'The names of the fields to group by, separated by commas. Dots reach into objects.',
		placeholder: 'e.g. origin, destination',
	}),
	timeDimension: choiceOption({
		label: 'Time Dimension',
		description: 'The period that each group covers',
		sparkSetting: 'timeDimension',
		isFromSparkta: true,
		default: 'none',
		choices: (
			['none', 'second', 'minute', 'hour', 'day', 'week', 'month', 'quarter', 'year'] as const
		).map(titled),
	}),
	timeStep: integerOption({
		label: 'Time Step',
		description: "How many units of 'Time Dimension' make one period, as in 15 minutes",
		default: 1,
		min: 1,
		max: 10_000,
	}),
	startOfWeek: choiceOption({
		label: 'Week Starts On',
		description: "The day on which a period of the time dimension 'Week' begins",
		default: 'monday',
		choices: WEEKDAYS.map(titled),
	}),
	timeField: fieldNameOption({
		label: 'Time Field',
		description:
			"The name of the field with the item's time, for its period and for 'First' and 'Last'. If empty, the time of processing is used.",
		placeholder: 'e.g. createdAt',
	}),
	metrics,
	textIndexFields: textOption({
		label: 'Text Index Fields',
		description: 'The dimensions and metrics to make searchable with $text, separated by commas',
		placeholder: 'e.g. fullText_comment',
		sourceName: 'textIndexFields',
		isFromSparkta: true,
	}),
	language: choiceOption({
		label: 'Language',
		description: 'The language by which the text index stems words and drops stop words',
		default: 'none',
		choices: LANGUAGES.map(titled),
		sourceName: 'language',
		isFromSparkta: true,
	}),
	writeInTestRuns: booleanOption({
		label: 'Write in Test Runs',
		description:
			'Whether a manual run that is fed by the trigger changes the stored figures. If off, it only shows what they would be.',
		default: false,
	}),
};

export type RollupOptions = OptionValues<typeof rollupOptions>;
