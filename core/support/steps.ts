import { Pacer } from './pacer';

/** Work that may take long. It yields where it can be interrupted, at least every few milliseconds. */
export type Steps<Result> = Generator<void, Result, void>;

/** A step covers about 16 KB of bytes or text. */
const STEP_BITS = 14;

/** Whether a step ends between these two positions. */
export const endsStep = (from: number, to: number): boolean => (from ^ to) >>> STEP_BITS !== 0;

/** Runs all steps without a pause, for input that is known to be small. */
export function atOnce<Result>(steps: Steps<Result>): Result {
	for (;;) {
		const step = steps.next();
		if (step.done) return step.value;
	}
}

async function remainingSlices<Result>(steps: Steps<Result>): Promise<Result> {
	const pacer = new Pacer();
	for (;;) {
		const step = steps.next();
		if (step.done) return step.value;
		if (pacer.isDue()) await pacer.pause();
	}
}

/** Lets the event loop run in between. Work of a single step costs no promise. */
export function inSlices<Result>(steps: Steps<Result>): Result | Promise<Result> {
	const first = steps.next();
	return first.done ? first.value : remainingSlices(steps);
}
