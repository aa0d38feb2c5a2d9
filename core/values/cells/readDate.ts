import { types } from 'node:util';
import { DateTime, Info } from 'luxon';
import { Timestamp } from 'bson';
import { atTime, dayOf, instantOf, isoWallTime, type WallTime } from '../bson/calendar';
import { type DateRule, dateRuleOf } from './dateFormat';
import { MAX_CELL_LENGTH } from '../bson/limits';
import { numberOf } from './readNumber';
import { show, ValueFault } from '../bson/valueFault';

export interface DateFormat {
	/** Empty: accept whatever can mean only one date. */
	dateFormat: string;
	/** The zone of times that state none. */
	timezone: string;
}

const TIME = String.raw`(?:(?:,? |T)(?:at )?(.+))?$`;
const YEAR_FIRST = new RegExp(String.raw`^(\d{4})([-/.])(\d\d?)\2(\d\d?)${TIME}`);
const YEAR_LAST = new RegExp(String.raw`^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})${TIME}`);
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?`;
const MONTH = String.raw`(?<month>[a-z]{3,9})\.?`;
const MONTH_NAMED = [`${DAY}[-/ ]${MONTH}`, `${MONTH}[-/ ]${DAY}`].map(
	(start) => new RegExp(String.raw`^${start},?[-/ ](\d{4})${TIME}`, 'i'),
);
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const MONTHS = Info.months('long', { locale: 'en-US' }).map((name) => name.toLowerCase());

/** Twelve digits may be milliseconds, or a date and time with the separators left out. */
const RUN_TOGETHER = /^(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d$/;

/** Spreadsheets count days from 30 December 1899. */
const SPREADSHEET_DAY_OF_EPOCH = 25_569;

function notADate(value: unknown, options?: ErrorOptions): ValueFault {
	return new ValueFault(
		`holds ${show(value)}, which is not a date`,
		"Write it like 2025-03-01T14:30:00Z, or describe it in the option 'Date Format'.",
		options,
	);
}

function readYearLast(text: string, rule: DateRule): WallTime | undefined {
	const match = YEAR_LAST.exec(text);
	if (!match) return undefined;
	const [, first, , second, year, clock] = match;
	const dayFirst = dayOf(+year, +second, +first);
	const monthFirst = dayOf(+year, +first, +second);
	if (rule.dayFirst !== undefined) return atTime(rule.dayFirst ? dayFirst : monthFirst, clock);
	if (dayFirst === undefined || monthFirst === undefined || dayFirst === monthFirst) {
		return atTime(dayFirst ?? monthFirst, clock);
	}
	throw new ValueFault(
		`holds ${show(text)}, where either the day or the month could come first`,
		"Set the option 'Date Format' to dd/MM/yyyy or MM/dd/yyyy.",
	);
}

function readYearFirst(text: string): WallTime | undefined {
	const match = YEAR_FIRST.exec(text);
	return match ? atTime(dayOf(+match[1], +match[3], +match[4]), match[5]) : undefined;
}

function readMonthNamed(text: string): WallTime | undefined {
	// JavaScript prints a weekday in front, and the zone's name after its offset.
	const bare = text.replace(WEEKDAY, '').replace(/(?<=[+-]\d{4}) \(.*\)$/, '');
	const match = MONTH_NAMED[0].exec(bare) ?? MONTH_NAMED[1].exec(bare);
	if (!match?.groups) return undefined;
	const { day, month } = match.groups;
	const monthNumber = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
	return atTime(dayOf(+match[3], monthNumber, +day), match[4]);
}

function readCount(count: number, { unit }: DateRule): WallTime {
	if (unit === 'spreadsheetDays') {
		return { ms: Math.round((count - SPREADSHEET_DAY_OF_EPOCH) * 86_400_000) };
	}
	// From 1973 to 2286 the two units do not overlap.
	if (unit ? unit === 'epochSeconds' : count >= 1e8 && count < 1e10) {
		return { ms: Math.round(count * 1000), offset: 0 };
	}
	if (unit || (count >= 1e11 && count < 1e13 && !RUN_TOGETHER.test(String(count)))) {
		return { ms: Math.floor(count), offset: 0 };
	}
	throw new ValueFault(
		`holds ${count}, which could stand for more than one date`,
		"Set the option 'Date Format' to epochSeconds, epochMilliseconds, spreadsheetDays or a pattern such as yyyyMMdd.",
	);
}

function readText(text: string, rule: DateRule): WallTime | undefined {
	const stated = rule.read?.(text);
	if (stated || rule.isExclusive) return stated;
	const iso = isoWallTime(text);
	if (iso) return iso;
	if (/^-?\d+(?:\.\d+)?$/.test(text)) {
		return text.length === rule.digitCount ? undefined : readCount(Number(text), rule);
	}
	const spaced = text.replace(/\s+/g, ' ');
	return readYearFirst(spaced) ?? readYearLast(spaced, rule) ?? readMonthNamed(spaced);
}

function cellText(value: unknown): string {
	if (typeof value === 'string') return value.trim();
	try {
		return String(numberOf(value, { decimalMark: 'point' }));
	} catch (cause) {
		throw notADate(value, { cause });
	}
}

/** A cell, a number or a date object as a Date; undefined if empty. Throws a `ValueFault`. */
export function dateOf(value: unknown, format: DateFormat): Date | undefined {
	if (value === null || value === undefined) return undefined;
	if (typeof value === 'object') {
		if (value instanceof Timestamp) return new Date(value.t * 1000);
		const date = DateTime.isDateTime(value) && 'toJSDate' in value ? value.toJSDate() : value;
		if (types.isDate(date) && !Number.isNaN(date.getTime())) return date;
	}
	const text = cellText(value);
	if (text === '') return undefined;
	const time = text.length <= MAX_CELL_LENGTH && readText(text, dateRuleOf(format.dateFormat));
	const date = new Date(time ? instantOf(time, format.timezone, value) : NaN);
	if (Number.isNaN(date.getTime())) throw notADate(value);
	return date;
}
