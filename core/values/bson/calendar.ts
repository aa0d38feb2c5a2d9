import { IANAZone } from 'luxon';

import { BoundedCache } from '../../support/boundedCache';
import { show, ValueFault } from './valueFault';

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const FOUR_CENTURIES_MS = 146_097 * DAY_MS;

/** What a clock and calendar show, counted as if in UTC, and the UTC offset in minutes if known. */
export interface WallTime {
	ms: number;
	offset?: number;
}

const ISO_DATE = /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[Tt ](.+))?$/;
/** What the trigger emits, on the days and hours that `Date.parse` cannot roll over. */
const USUAL_ISO =
	/^\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])T(?:[01]\d|2[0-3])(?::[0-5]\d){2}\.\d{3}Z$/;
const CLOCK =
	/^(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)?(?:([+-])(\d\d)(?::?(\d\d))?)?$/i;

/** Midnight of a day that exists. */
export function dayOf(year: number, month: number, day: number): number | undefined {
	// Date.UTC reads the years below 100 as 19xx; the calendar repeats every 400 years.
	const shift = year >= 0 && year < 100 ? 1 : 0;
	const ms = Date.UTC(year + shift * 400, month - 1, day);
	const exists = month >= 1 && month <= 12 && day >= 1 && !Number.isNaN(ms);
	if (!exists || (day > 28 && new Date(ms).getUTCDate() !== day)) return undefined;
	return ms - shift * FOUR_CENTURIES_MS;
}

/** Adds a time such as `9:05 PM` or `21:05:00.250+02:00` to a day. Dates keep whole milliseconds. */
export function atTime(day: number | undefined, clock: string | undefined): WallTime | undefined {
	if (day === undefined) return undefined;
	if (clock === undefined) return { ms: day };
	const match = CLOCK.exec(clock);
	if (!match) return undefined;
	const [, hour, minute, second = '0', fraction, half, utc, sign, zoneHour, zoneMinute = '0'] =
		match;
	if (minute === undefined && half === undefined) return undefined;
	if (+hour > (half ? 12 : 23) || +minute > 59 || +second > 59) return undefined;
	if (+zoneHour > 23 || +zoneMinute > 59) return undefined;

	const hours = half ? (+hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +hour;
	const millis = fraction ? +fraction.slice(0, 3).padEnd(3, '0') : 0;
	const ms = day + (hours * 60 + +(minute ?? 0)) * MINUTE_MS + +second * 1000 + millis;
	if (sign) return { ms, offset: (sign === '-' ? -1 : 1) * (+zoneHour * 60 + +zoneMinute) };
	return utc ? { ms, offset: 0 } : { ms };
}

export function isoWallTime(text: string): WallTime | undefined {
	if (USUAL_ISO.test(text)) return { ms: Date.parse(text), offset: 0 };
	const match = ISO_DATE.exec(text);
	return match ? atTime(dayOf(+match[1], +match[2], +match[3]), match[4]) : undefined;
}

/** ISO text as epoch milliseconds. Without an offset it is UTC, as in the MongoDB shell. */
export function isoInstant(text: string): number | undefined {
	const time = isoWallTime(text);
	const ms = time ? time.ms - (time.offset ?? 0) * MINUTE_MS : NaN;
	return Math.abs(ms) <= 8.64e15 ? ms : undefined;
}

const offsetsByDay = new BoundedCache<string, number[]>(10_000);

/** The offsets in force around a day. Asking the time zone database is slow. */
function offsetsNear(ms: number, timezone: string): number[] {
	const day = Math.floor(ms / DAY_MS);
	return offsetsByDay.getOrCompute(`${timezone} ${day}`, () => {
		const zone = IANAZone.create(timezone);
		return [...new Set([day - 1, day + 2].map((near) => zone.offset(near * DAY_MS)))];
	});
}

/** The instant at which clocks in `timezone` show `time`. `cell` is for the message. */
export function instantOf(time: WallTime, timezone: string, cell: unknown): number {
	if (time.offset !== undefined || timezone === 'UTC') {
		return time.ms - (time.offset ?? 0) * MINUTE_MS;
	}
	const offsets = offsetsNear(time.ms, timezone);
	const at = (offset: number): number => time.ms - Math.round(offset * MINUTE_MS);
	if (offsets.length === 1) return at(offsets[0]);

	const zone = IANAZone.create(timezone);
	const instants = offsets.filter((offset) => zone.offset(at(offset)) === offset).map(at);
	if (instants.length === 1) return instants[0];
	// Where clocks change at midnight, a bare date still names a day: take its first instant.
	if (time.ms % DAY_MS === 0) return instants[0] ?? at(offsets[0]);
	const happens = instants.length === 0 ? 'skip' : 'show twice';
	throw new ValueFault(
		`holds ${show(cell)}, a time that clocks in ${timezone} ${happens}`,
		"Add its UTC offset, such as +01:00, or change the option 'Timezone'.",
	);
}
