import { DateTime, Info, type Zone } from 'luxon';

export type TimeUnit = 'second' | 'minute' | 'hour' | 'day' | 'month' | 'year';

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

/** Gives the instant at which a time's bucket begins. An hour that clocks repeat is two buckets. */
export function createBucketer(unit: TimeUnit, timezone: string): (time: number) => number {
	const zone = Info.normalizeZone(timezone);
	const offsetAt = offsetReader(zone);
	if (unit === 'second' || unit === 'minute' || unit === 'hour') {
		return (time) => time - remainder(time + offsetAt(time), UNIT_MS[unit]);
	}
	const startOf = memoized((localDay) => {
		const { year, month, day } = DateTime.fromMillis(localDay * DAY_MS, { zone: 'utc' }).startOf(
			unit,
		);
		// Where midnight comes twice, Luxon's own choice depends on the season in which it is asked.
		const midnights = DateTime.fromObject({ year, month, day }, { zone }).getPossibleOffsets();
		return Math.min(...midnights.map((midnight) => midnight.toMillis()));
	});
	return (time) => startOf(Math.floor((time + offsetAt(time)) / DAY_MS));
}
