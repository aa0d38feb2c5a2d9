import { DateTime } from 'luxon';
import { Timestamp } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { parsePasted } from '../../values/parseLiteral';
import type { ClusterTime } from '../model/position';

const MAX_SECONDS = 2 ** 32 - 1;

function refuse(message: string): never {
	throw new StreamsError(
		'INVALID_OPTION',
		`'Start Time' ${message}`,
		'Give a date and time such as 2025-03-01T09:30:00Z, whole seconds since 1970, or {"$timestamp": {"t": 1740821400, "i": 1}}.',
	);
}

function fromMilliseconds(ms: number): ClusterTime {
	// Rounding down starts earlier, so no event is lost to it.
	const t = Math.floor(ms / 1000);
	if (!(t >= 0 && t <= MAX_SECONDS)) refuse('is not a time between 1970 and 2106');
	return { t, i: 0 };
}

export function parseStartTime(value: unknown, timezone: string): ClusterTime {
	if (DateTime.isDateTime(value)) return fromMilliseconds(value.toMillis());
	const text = typeof value === 'object' ? undefined : String(value).trim();
	if (text === '') refuse("is empty, although 'Start From' is a point in time");
	if (text !== undefined && /^\d+$/.test(text)) {
		if (Number(text) > MAX_SECONDS) refuse(`is ${text}, which looks like milliseconds`);
		return { t: Number(text), i: 0 };
	}
	if (text !== undefined && /^\d{4}-\d\d-\d\d/.test(text)) {
		const time = DateTime.fromISO(text.replace(' ', 'T'), { zone: timezone });
		return time.isValid ? fromMilliseconds(time.toMillis()) : refuse(`cannot be read: "${text}"`);
	}
	const isLiteral = text === undefined || /^(\{|(new )?(Timestamp|ISODate|Date)\b)/.test(text);
	const literal = isLiteral ? parsePasted(value, 'Start Time') : undefined;
	if (literal instanceof Timestamp) return { t: literal.t, i: literal.i };
	if (literal instanceof Date) return fromMilliseconds(literal.getTime());
	return refuse(`cannot be read${text === undefined ? '' : `: "${text.slice(0, 60)}"`}`);
}
