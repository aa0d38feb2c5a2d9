import { IANAZone } from 'luxon';

import { booleanOption, choiceOption, type OptionSpec, textOption } from '../options/optionSpec';
import type { OptionValues } from '../options/resolveOptions';
import { StreamsError } from '../support/errors';
import { isPlainObject } from './bson/documents';
import { MAX_DEPTH } from './bson/limits';
import { quote } from './bson/valueFault';
import { dateRuleOf } from './cells/dateFormat';
import type { DeclaredType } from './cells/declaredTypes';
import { type FieldType, FieldTypeTree } from './cells/fieldTypeTree';
import type { NumberFormat } from './cells/readNumber';
import { fieldNameOption } from './fieldNameOption';

function checked(spec: OptionSpec<string>, check: (text: string) => void): OptionSpec<string> {
	return {
		...spec,
		parse(value) {
			const text = spec.parse(value) || spec.default;
			check(text);
			return text;
		},
	};
}

function checkTimezone(name: string): void {
	if (IANAZone.create(name).isValid) return;
	throw new StreamsError(
		'INVALID_OPTION',
		`'Timezone' cannot be ${quote(name)}`,
		'Use a name from the IANA database, such as UTC or Europe/Berlin.',
	);
}

/** How text is read as a number or a date, under declared field types and in rollups. */
const cellOptions = {
	dateFormat: checked(
		textOption({
			label: 'Date Format',
			description:
				'How dates are written, for values such as 03/04/2025 that could mean two dates. A pattern, or epochSeconds, epochMilliseconds or spreadsheetDays.',
			placeholder: 'e.g. dd/MM/yyyy HH:mm',
		}),
		dateRuleOf,
	),
	decimalMark: choiceOption({
		label: 'Decimal Mark',
		description:
			'How numbers in text are written, for values such as 1,500 that could mean two numbers',
		default: 'auto',
		choices: [
			{
				value: 'auto',
				label: 'Refuse If Unclear',
				description: '1.5 and 1,5 are read; 1,500 and 1.500 fail',
			},
			{ value: 'point', label: 'Point', description: 'As in 1,234.5', aliases: ['.'] },
			{ value: 'comma', label: 'Comma', description: 'As in 1.234,5', aliases: [','] },
		],
	}),
	timezone: checked(
		textOption({
			label: 'Timezone',
			description:
				'The zone of dates that state none, and the zone in which the days of a rollup begin',
			placeholder: 'e.g. Europe/Berlin',
			default: 'UTC',
		}),
		checkTimezone,
	),
};

/** The two inputs of one row of 'Field Types'. */
export const fieldTypeRow = {
	path: fieldNameOption({
		isList: true,
		label: 'Field',
		description:
			'The name of the field. Dots reach into objects and through lists; commas separate several fields.',
		placeholder: 'e.g. lines.productId',
	}),
	type: choiceOption<DeclaredType>({
		label: 'Type',
		description: 'The type to store the field as',
		default: 'objectId',
		choices: [
			{ value: 'boolean', label: 'Boolean' },
			{ value: 'date', label: 'Date' },
			{ value: 'decimal', label: 'Decimal', description: 'Exact, for money' },
			{ value: 'double', label: 'Double' },
			{ value: 'int', label: 'Int', description: 'A whole number of 32 bits' },
			{ value: 'long', label: 'Long', description: 'A whole number of 64 bits' },
			{ value: 'objectId', label: 'ObjectId' },
			{ value: 'string', label: 'String' },
			{ value: 'uuid', label: 'UUID' },
		],
	}),
};

function refuseFieldTypes(problem: string): never {
	throw new StreamsError(
		'INVALID_OPTION',
		`'Field Types' ${problem}`,
		'Give each row a field name and a type, or remove the row.',
	);
}

function parseFieldTypes(rows: unknown): FieldType[] {
	if (!Array.isArray(rows)) return refuseFieldTypes('is not a list of rows');
	const fieldTypes = rows.map((row: unknown): FieldType => {
		const path = isPlainObject(row) ? fieldTypeRow.path.parse(row.path ?? '') : '';
		if (!isPlainObject(row) || path === '') return refuseFieldTypes('has a row without a field');
		if (path.split(',').some((listed) => listed.split(/[.[]/).length > MAX_DEPTH)) {
			return refuseFieldTypes(`has a path of more than ${MAX_DEPTH} steps`);
		}
		return { path, type: fieldTypeRow.type.parse(row.type ?? fieldTypeRow.type.default) };
	});
	FieldTypeTree.of(fieldTypes);
	return fieldTypes;
}

const fieldTypes: OptionSpec<readonly FieldType[]> = {
	kind: 'code',
	label: 'Field Types',
	description: 'Fields to store as a given type, such as text that holds an ObjectId or a date',
	default: [],
	parse: parseFieldTypes,
};

export const valueOptions = {
	convertJson: choiceOption({
		label: 'Convert JSON in Text',
		description: 'Which text to parse as JSON, Extended JSON or shell syntax before it is stored',
		sourceName: 'convertJson',
		default: 'false',
		choices: [
			{ value: 'false', label: 'None', description: 'Text stays text' },
			{
				value: 'objectOrArrayOnly',
				label: 'Objects and Arrays',
				description: '"{a: 1}" and "[1, 2]" are parsed; "true" and "01234" stay text',
				aliases: ['object_or_array_only'],
			},
			{
				value: 'any',
				label: 'Any Value',
				description: 'Also "true", and "01234", which becomes the number 1234',
				aliases: ['true'],
			},
		],
	}),
	ignoreNullValues: booleanOption({
		label: 'Ignore Null Values',
		description: 'Whether to leave out fields and list elements that are null, at every depth',
		sourceName: 'ignoreNullValues',
		default: false,
	}),
	matchTypes: booleanOption({
		label: 'Match Types',
		description:
			'Whether to store a value in the type that MongoDB has for it, such as an ObjectId or a date that arrives as text',
		default: false,
		defaultInVersion2: true,
	}),
	ignoreEmptyText: booleanOption({
		label: 'Ignore Empty Text',
		description:
			'Whether to leave out fields and list elements that are empty text, such as blank cells, at every depth',
		default: false,
	}),
	fieldTypes,
	...cellOptions,
};

export type ValueOptions = OptionValues<typeof valueOptions> & NumberFormat;
