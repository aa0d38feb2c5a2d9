import { DateTime, type TokenParser } from 'luxon';

import { BoundedCache } from '../../support/boundedCache';
import { StreamsError } from '../../support/errors';
import type { WallTime } from '../bson/calendar';
import { quote } from '../bson/valueFault';

const UNITS = ['epochSeconds', 'epochMilliseconds', 'spreadsheetDays'] as const;

export type DateUnit = (typeof UNITS)[number];

/** What the option 'Date Format' says about a cell. */
export interface DateRule {
	/** What a bare number counts. */
	unit?: DateUnit;
	/** Stated only by a pattern that has the day and the month as numbers in front of the year. */
	dayFirst?: boolean;
	/** The length of the pattern's dates, if they are all digits. Such a cell is no epoch time. */
	digitCount?: number;
	/** The pattern looks like ISO but is not, so no other form is safe to accept beside it. */
	isExclusive?: boolean;
	read?(text: string): WallTime | undefined;
}

const LOCALE = { locale: 'en-US' };
const rules = new BoundedCache<string, DateRule>(100);

/** Turns a pattern as spreadsheets and Moment spell it, such as DD/MM/YYYY, into Luxon's. */
function toLuxonTokens(format: string): string {
	const hasMonth = /M|L/.test(format);
	return format.replace(/'[^']*'|([A-Za-z])\1*/g, (token: string, _, at: number) => {
		const touchesColon = format[at - 1] === ':' || format[at + token.length] === ':';
		if (/^[YD]+$/.test(token)) return token.toLowerCase();
		if (/^m+$/.test(token) && !hasMonth && !touchesColon) return token.toUpperCase();
		if (token === 'MM' && touchesColon) return 'mm';
		if (token === 'SS' && format[at - 1] === ':') return 'ss';
		if (token[0] === 'h' && !/a/i.test(format)) return token.toUpperCase();
		return { A: 'a', T: "'T'" }[token] ?? token;
	});
}

function readWith(parser: TokenParser, hasOffset: boolean, text: string): WallTime | undefined {
	const time = DateTime.fromFormatParser(text, parser, { ...LOCALE, zone: 'utc', setZone: true });
	if (!time.isValid) return undefined;
	const ms = time.toMillis() + time.offset * 60_000;
	return hasOffset ? { ms, offset: time.offset } : { ms };
}

function compile(format: string): DateRule {
	const unit = UNITS.find((name) => name.toLowerCase() === format.toLowerCase());
	if (unit) return { unit };

	const tokens = format.length <= 100 ? toLuxonTokens(format) : '';
	const letters = tokens.replace(/'[^']*'/g, '');
	const [year, month, day] = [/y/, /[ML]/, /d/].map((letter) => letters.search(letter));
	let cause: unknown;
	// Luxon fills in what a format leaves out, which would invent part of every date.
	if (year >= 0 && month >= 0 && day >= 0) {
		try {
			const unpadded = tokens.replace(/\b(d|M|H|h)\1\b/g, '$1');
			const parser = DateTime.buildFormatParser(unpadded, LOCALE);
			const hasOffset = /z/i.test(letters) || tokens.includes("'Z'");
			const sample = DateTime.utc(2001, 2, 3, LOCALE).toFormat(unpadded);
			readWith(parser, hasOffset, sample);
			const statesOrder = year > day && year > month && !/[ML]{3}/.test(letters);
			return {
				dayFirst: statesOrder ? day < month : undefined,
				digitCount: /^\d+$/.test(sample) ? sample.length : undefined,
				isExclusive: year < day && day < month,
				read: (text) => readWith(parser, hasOffset, text),
			};
		} catch (error) {
			// Luxon throws for tokens that contradict each other.
			cause = error;
		}
	}
	throw new StreamsError(
		'INVALID_OPTION',
		`'Date Format' cannot be ${quote(format)}`,
		`Give a pattern with a day, a month and a year, such as dd/MM/yyyy HH:mm, or one of: ${UNITS.join(', ')}.`,
		{ cause },
	);
}

export function dateRuleOf(format: string): DateRule {
	return rules.getOrCompute(format, () => (format === '' ? {} : compile(format)));
}
