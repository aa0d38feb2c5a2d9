import { atOnce, type Steps } from '../support/steps';
import { Converter } from './converter';
import { checkTextLength, readLiteral } from './shell/literalSyntax';
import { DEFAULT_VALUE_OPTIONS } from './toBson';
import { explainOptionFault, ValueFault } from './bson/valueFault';

const TYPOGRAPHIC_MARK = /[“”„«‘’‚\u2013\u2212\u200b\u2060]/;

// Every branch runs to the end of the line or text if it is not closed, so the scan stays linear.
const TYPOGRAPHY = new RegExp(
	[
		String.raw`"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|//.*|/\*[^]*?(?:\*/|$)|/(?:[^/\\\n]|\\.)*/?`,
		String.raw`[“”„«](?<double>.*?)(?:(?<doubleEnd>[“”»"])(?=\s*(?:[,:}\])/]|$))|(?=[\r\n\u2028\u2029]|$))`,
		String.raw`[‘’‚](?<single>.*?)(?:(?<singleEnd>[‘’'])(?=\s*(?:[,:}\])/]|$))|(?=[\r\n\u2028\u2029]|$))`,
		String.raw`(?<minus>[\u2013\u2212])|(?<invisible>[\u200b\u2060])`,
	].join('|'),
	'g',
);

function enclose(content: string | undefined, mark: string): string {
	const escaped = content?.replace(/\\.|["']/g, (part) => (part === mark ? `\\${mark}` : part));
	return `${mark}${escaped}${mark}`;
}

/** Undoes a word processor's changes to the syntax. Inside straight quotes they are content. */
function undoTypography(text: string): string {
	if (!TYPOGRAPHIC_MARK.test(text)) return text;
	return text.replace(TYPOGRAPHY, (match: string, ...rest: unknown[]) => {
		const found = rest.at(-1) as Record<string, string | undefined>;
		if (found.doubleEnd) return enclose(found.double, '"');
		if (found.singleEnd) return enclose(found.single, "'");
		if (found.minus) return '-';
		return found.invisible ? ' ' : match;
	});
}

/** Drops the Markdown fence that comes along when code is copied from a chat or a README. */
export function unfence(text: string): string {
	const trimmed = text.trim();
	const isFenced = /^```[a-z]*[\r\n]/i.test(trimmed) && trimmed.endsWith('```');
	return isFenced ? trimmed.slice(0, -3).replace(/^```[a-z]*/i, '') : text;
}

function readPastedText(text: string): Steps<unknown> {
	checkTextLength(text);
	if (/^\s*db\s*[.[]/.test(text)) {
		throw new ValueFault('holds a shell command', 'Keep only what is between its parentheses.');
	}
	if (text.startsWith('[object Object]')) {
		throw new ValueFault(
			'holds an object that was turned into text',
			'Let the expression fill the whole field, with no text or space around it.',
		);
	}
	return readLiteral(undoTypography(text), 'typed');
}

/**
 * What someone pasted into the option called `label`, or an expression's object, as BSON values.
 * Blank text gives undefined. Throws INVALID_OPTION.
 */
export function* readPasted(value: unknown, label: string): Steps<unknown> {
	if (value === undefined || value === null) return undefined;
	if (typeof value === 'string' && value.trim() === '') return undefined;
	try {
		const json = typeof value === 'string' ? yield* readPastedText(unfence(value)) : value;
		return yield* new Converter(DEFAULT_VALUE_OPTIONS).convert(json);
	} catch (error) {
		throw explainOptionFault(error, label);
	}
}

export const parsePasted = (value: unknown, label: string): unknown =>
	atOnce(readPasted(value, label));
