import { DateTime, Info, type Zone } from 'luxon';

export type TimeUnit = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month' | 'quarter' | 'year';

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const UNIT_MS = { second: 1000, minute: MINUTE_MS, hour: 3_600_000 };

const remainder = (value: number, unit: number): number => ((value % unit) + unit) % unit;

function memoized(compute: (key: number) => number): (key: number) => number {
	const known = new Map<number, number>();
	return (key) => {
		const value = known.get(key) ?? compute(key);
		known.set(key, value);
		return value;
	};
}

/** Gives a zone's offset at a time. Luxon is slow, so a day without a clock change is looked up once. */
function offsetReader(zone: Zone): (time: number) => number {
	const offsetAt = (time: number): number => Math.round(zone.offset(time) * MINUTE_MS);
	const atStartOfDay = memoized((day) => offsetAt(day * DAY_MS));
	return (time) => {
		const day = Math.floor(time / DAY_MS);
		return atStartOfDay(day) === atStartOfDay(day + 1) ? atStartOfDay(day) : offsetAt(time);
	};
}

/** How time is cut into periods. */
export interface Periods {
	/** How many units make one period. */
	step?: number;
	/** 1 for Monday, up to 7 for Sunday. */
	firstWeekday?: number;
	/** Version 1's periods: hours begin by the zone's clock of the day, and days at their first midnight. */
	followsClock?: boolean;
}

/** `$dateTrunc` counts periods from the start of this year, or from the first week that begins in it. */
const FIRST_YEAR = 2000;
const FIRST_DAY = Date.UTC(FIRST_YEAR) / DAY_MS;
const FIRST_DAYS_WEEKDAY = 6;
const UNIT_MONTHS = { month: 1, quarter: 3, year: 12 };

/** The first day of a day's period. Both count from 1970 on the zone's calendar. */
function firstDayOf(
	day: number,
	unit: Exclude<TimeUnit, keyof typeof UNIT_MS>,
	{ step = 1, firstWeekday = 1 }: Periods,
): number {
	if (unit === 'day') return day - remainder(day - FIRST_DAY, step);
	if (unit === 'week') {
		const firstWeek = FIRST_DAY + remainder(firstWeekday - FIRST_DAYS_WEEKDAY, 7);
		return day - remainder(day - firstWeek, 7 * step);
	}
	const date = new Date(day * DAY_MS);
	const month = (date.getUTCFullYear() - FIRST_YEAR) * 12 + date.getUTCMonth();
	return Date.UTC(FIRST_YEAR, month - remainder(month, UNIT_MONTHS[unit] * step)) / DAY_MS;
}

/** Gives the instant at which a time's bucket begins. An hour that clocks repeat is two buckets. */
export function createBucketer(
	unit: TimeUnit,
	timezone: string,
	periods: Periods = { followsClock: true },
): (time: number) => number {
	const zone = Info.normalizeZone(timezone);
	const offsetAt = offsetReader(zone);
	const midnightOf = memoized((localDay) => {
		const { year, month, day } = DateTime.fromMillis(localDay * DAY_MS, { zone: 'utc' });
		// Where midnight comes twice, Luxon's own choice depends on the season in which it is asked.
		const midnights = DateTime.fromObject({ year, month, day }, { zone }).getPossibleOffsets();
		const times = midnights.map((midnight) => midnight.toMillis());
		// `$dateTrunc` takes the later one.
		return periods.followsClock ? Math.min(...times) : Math.max(...times);
	});
	if (unit === 'second' || unit === 'minute' || unit === 'hour') {
		const length = UNIT_MS[unit] * (periods.step ?? 1);
		if (periods.followsClock) return (time) => time - remainder(time + offsetAt(time), length);
		const start = midnightOf(FIRST_DAY);
		return (time) => time - remainder(time - start, length);
	}
	const startOf = memoized((localDay) => midnightOf(firstDayOf(localDay, unit, periods)));
	return (time) => startOf(Math.floor((time + offsetAt(time)) / DAY_MS));
}
