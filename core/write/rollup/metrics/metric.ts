/** One metric of one group: its working state, and the figure that readers see. */
export interface Metric<Input = unknown> {
	/** `time` is the item's, or 0 for every item when the rollup has no time field. */
	add(input: Input, time: number): void;
	/** Takes back an input that was added. False if the state cannot tell what is left, and is void. */
	remove?(input: Input, time: number): boolean;
	/** A value that the driver can store. */
	figure(): unknown;
	/** Plain JSON, which the metric's constructor takes back. */
	save(): unknown;
	readonly isEstimate?: boolean;
	readonly isCutShort?: boolean;
}

/** Up to this many distinct values in a group, median, mode and distinct count are exact. */
export const EXACT_DISTINCT_LIMIT = 1024;

type Check = (value: unknown) => boolean;

export const isText: Check = (value) => typeof value === 'string';
export const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
export const isFlag: Check = (value) => typeof value === 'boolean';

export const orNull =
	(check: Check): Check =>
	(value) =>
		value === null || check(value);

export const listOf =
	(check: Check): Check =>
	(value) =>
		Array.isArray(value) && value.every(check);

export const tupleOf =
	(...checks: Check[]): Check =>
	(value) =>
		Array.isArray(value) &&
		value.length === checks.length &&
		checks.every((check, index) => check(value[index]));

/** A metric's saved state, or else `initial`. A damaged state throws instead of giving wrong figures. */
export function restore<State>(saved: unknown, initial: State, ...checks: Check[]): State {
	if (saved === undefined) return initial;
	if (!tupleOf(...checks)(saved)) throw new RangeError('its state has an unknown form');
	return saved as State;
}
