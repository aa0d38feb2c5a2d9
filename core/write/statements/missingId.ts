import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { quote } from '../../values/bson/valueFault';

type Field = readonly [name: string, value: unknown];

const MOST_LISTED = 20;
const SEPARATORS = { ';': 'semicolons', '\t': 'tabs', '|': 'bars', ',': 'commas' };
/** What readers of CSV and of spreadsheets call a column without a heading. */
const NO_HEADING = /^(__EMPTY(_\d+)?)?$/;

const folded = (text: string): string => text.trim().normalize().toLowerCase();

export const GIVE_AN_ID =
	"Give every item that field, or change 'ID Fields'. To add items that have no ID, use the operation 'Insert'.";

type Diagnosis = [cause: string, remedy: string];

/** Names the separator if the fields are a file's row that was not split into its columns. */
export function diagnoseUnsplitRow(fields: readonly Field[]): Diagnosis | undefined {
	if (fields.length !== 1) return undefined;
	const [[name, value]] = fields;
	const found = Object.entries(SEPARATORS).find(
		([mark]) => name.includes(mark) && String(value).includes(mark),
	);
	return (
		found && [
			`A whole row seems to be in one field, with ${found[1]} as its separator`,
			'Set that as the delimiter where the file is read.',
		]
	);
}

function diagnose(path: string, fields: readonly Field[]): Diagnosis | undefined {
	if (fields.length === 0) {
		return [
			'It may be an empty row, such as one between a title and the header',
			'Remove such rows, or start reading the file at the header.',
		];
	}
	const names = fields.map(([name]) => name);
	const [wanted] = path.split('.');
	const alike = names.find((name) => name !== wanted && folded(name) === folded(wanted));
	if (alike?.trim() === wanted) {
		return [
			`${quote(alike)} has spaces or a byte-order mark round it`,
			'Rename the field, or add this node anew: its version 2 drops them.',
		];
	}
	if (alike !== undefined) {
		const difference =
			alike.toLowerCase() === wanted.toLowerCase() ? 'letter case' : 'letter case or accents';
		return [`${quote(alike)} differs in ${difference}`, "Copy that spelling into 'ID Fields'."];
	}
	const holdsHeading = fields.some(
		([, value]) =>
			typeof value === 'string' &&
			value
				.split(/[;,\t|]/, 100)
				.map(folded)
				.includes(folded(path)),
	);
	if (holdsHeading || names.some((name) => NO_HEADING.test(name))) {
		return [
			'The file seems to have a title above its header row',
			'Remove the title, or start reading the file at the header.',
		];
	}
	if (names.some((name) => name.includes('\uFFFD'))) {
		return [
			'A name holds U+FFFD, as when a file is read in the wrong encoding',
			"Choose the file's own, such as Windows-1252, where it is read.",
		];
	}
	return diagnoseUnsplitRow(fields);
}

export function missingIdError(path: string, fields: readonly Field[]): StreamsError {
	const listed = fields.slice(0, MOST_LISTED).map(([name]) => quote(name));
	if (fields.length > MOST_LISTED) listed.push(`and ${fields.length - MOST_LISTED} more`);
	const [cause, remedy = GIVE_AN_ID] = diagnose(path, fields) ?? [];
	const has = `The item has ${listed.join(', ') || 'no fields'}`;
	const message = [`The ID field "${path}" is missing`, has, cause].filter(Boolean).join('. ');
	return new StreamsError('INVALID_VALUE', message, remedy);
}

export const lostIdError = (): StreamsError =>
	new StreamsError(
		'INVALID_VALUE',
		'The item has no _id, so it would be added as a new document',
		inHostWords`To change the document that started the workflow, switch on the trigger's 'Output Document Only' and keep _id in the nodes between. In n8n's Edit Fields, that takes 'Include Other Input Fields'. To add new documents, use the operation 'Insert'.`,
	);
