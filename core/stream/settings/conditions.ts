import { DateTime } from 'luxon';

import { choiceOption, type OptionSpec, textOption } from '../../options/optionSpec';
import { splitCommaList } from '../../support/commaList';
import { StreamsError } from '../../support/errors';
import { isPlainObject } from '../../values/bson/documents';
import { type DocumentPath, parseDocumentPath } from './documentPath';

const LABEL = 'Conditions';

/** The three inputs of one row of 'Conditions'. */
export const conditionRow = {
	field: textOption({
		label: 'Field',
		description: 'A field of the document. Dots reach into objects and through lists.',
		placeholder: 'e.g. ship.state',
	}),
	operator: choiceOption({
		label: 'Operator',
		description: 'What must be true of the field',
		default: 'equals',
		choices: [
			{ value: 'equals', label: 'Equals', description: 'At every change while it has the value' },
			{ value: 'notEquals', label: 'Does Not Equal', description: 'Also if it is missing' },
			{ value: 'greaterThan', label: 'Is Greater Than' },
			{ value: 'lessThan', label: 'Is Less Than' },
			{ value: 'oneOf', label: 'Is One Of', description: 'Put commas between the values' },
			{ value: 'exists', label: 'Exists' },
			{ value: 'changed', label: 'Changed', description: 'The change sets, alters or removes it' },
			{
				value: 'changedTo',
				label: 'Changes To',
				description: 'Only the change that gives it the value, which may be the insert',
			},
		],
	}),
	value: textOption({
		label: 'Value',
		description:
			'Without quotation marks. It matches text, and the number, boolean, ObjectId, UUID or ISO date that it spells.',
		placeholder: 'e.g. paid',
		keepSpaces: true,
	}),
};

export type Operator = typeof conditionRow.operator.default;

export interface Condition {
	path: DocumentPath;
	operator: Operator;
	/** The field may match any of these. */
	texts: string[];
}

export const OPERATORS_WITHOUT_VALUE: readonly Operator[] = ['exists', 'changed'];

/** Whether it asks what a change did, and not what the document holds. */
export const isAboutChange = ({ operator }: Condition): boolean =>
	operator === 'changed' || operator === 'changedTo';

export const needsDocument = (conditions: readonly Condition[]): boolean =>
	!conditions.every(isAboutChange);

function refuse(problem: string, remedy: string): never {
	throw new StreamsError('INVALID_OPTION', `'${LABEL}' ${problem}`, remedy);
}

/** An expression may give a number, a boolean or a date in the place of text. */
function textOf(value: unknown, field: string): string {
	if (DateTime.isDateTime(value) || value instanceof Date) return String(value.toJSON());
	if (typeof value !== 'object') return String(value);
	return refuse(`compares "${field}" with an object or a list`, 'Give one value, as text.');
}

/** Numbers and dates as a locale writes them. Compared as text, they would pass the wrong documents. */
const LOCAL_NUMBER = /^(?=.*[\p{Sc}%,'’\s+−])[+−-]?\p{Sc}?\s?\d[\d.,'’\s]*[\p{Sc}%]?$|^-?\.\d+$/u;
const LOCAL_DATE = /^(?:\d\d?[./-]\d\d?[./-]\d{4}|\d{4}[./]\d\d?[./]\d\d?)\b/;
const NAMED_MONTH =
	/^(?=.*\b\d{4}\b).*\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b/i;

function textsOf(operator: Operator, value: unknown, field: string): string[] {
	if (operator === 'oneOf') {
		const listed = Array.isArray(value)
			? value.map((entry) => textOf(entry, field))
			: textOf(value, field)
					.split(/[\r\n]+/)
					.flatMap(splitCommaList)
					.filter(Boolean);
		if (listed.length > 0) return listed;
		refuse(`lists no value for "${field}"`, 'Give some, with commas between them.');
	}
	const text = textOf(value, field);
	const trimmed = text.trim();
	if (operator === 'exists' && /^(?:false|no|0)$/i.test(trimmed)) {
		refuse(
			`has the value "${trimmed}" for "${field}", but 'Exists' takes none`,
			"Clear it. To ask for a missing field, use $exists in 'Filter Pipeline'.",
		);
	}
	if (OPERATORS_WITHOUT_VALUE.includes(operator)) return [];
	if (operator !== 'greaterThan' && operator !== 'lessThan') return [...new Set([text, trimmed])];
	if (
		trimmed === '' ||
		[LOCAL_NUMBER, LOCAL_DATE, NAMED_MONTH].some((form) => form.test(trimmed))
	) {
		refuse(
			`cannot tell what is greater or less than "${trimmed.slice(0, 60)}" for "${field}"`,
			'Write a number like 1234.5, or a date like 2025-03-01 or 2025-03-01T14:30:00Z.',
		);
	}
	return [trimmed];
}

function parseRow(row: unknown): Condition {
	// n8n's picker gives the name inside an object.
	const { field: picked, operator: named, value } = isPlainObject(row) ? row : ({} as never);
	const field = conditionRow.field.parse((isPlainObject(picked) ? picked.value : picked) ?? '');
	if (field === '') refuse('has a row without a field', 'Name a field, or remove the row.');
	const operator = conditionRow.operator.parse(named ?? conditionRow.operator.default);
	const texts = textsOf(operator, value === undefined ? '' : (value ?? 'null'), field);
	if ([field, ...texts].some((text) => text.includes('\uFFFD'))) {
		refuse(`has a letter for "${field}" that was read in another encoding`, 'Type the row again.');
	}
	return { path: parseDocumentPath(field, LABEL), operator, texts };
}

/** Takes the rows, or n8n's `{condition: rows}`. */
function parseConditions(given: unknown): Condition[] {
	const isCollection =
		isPlainObject(given) && Object.keys(given).every((key) => key === 'condition');
	const rows = isCollection ? (given.condition ?? []) : given;
	if (Array.isArray(rows)) return rows.map(parseRow);
	return refuse('is not a list of rows', 'Give each row a field, an operator and a value.');
}

export const conditionsOption: OptionSpec<readonly Condition[]> = {
	kind: 'code',
	label: LABEL,
	description:
		'Only changes for which all of these hold are output. The server does the filtering.',
	default: [],
	parse: parseConditions,
};

/** Values that are legal, and seldom what was meant. */
export function conditionWarnings(conditions: readonly Condition[]): string[] {
	return conditions.flatMap(({ path, operator, texts }) => {
		const subject = `'${LABEL}' compares "${path.join('.')}" with`;
		if (texts.some((text) => /^(?:["'“‘].*["'”’]|(?:ObjectId|ISODate)\(.*\))$/.test(text))) {
			return `${subject} text that includes its quotation marks. Write the bare value.`;
		}
		if (operator === 'oneOf' && texts.length === 1 && texts[0].includes(';')) {
			return `${subject} one text that holds a semicolon. Put commas between several values.`;
		}
		const isUnfilled = operator !== 'notEquals' && texts[0] === '';
		return isUnfilled ? `${subject} empty text. Fill in 'Value' if you mean another.` : [];
	});
}
