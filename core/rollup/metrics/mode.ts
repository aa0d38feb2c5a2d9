import { compareKeys, keyToBson, type ValueKey } from '../valueKey';
import {
	EXACT_DISTINCT_LIMIT,
	isCount,
	isFlag,
	isText,
	listOf,
	type Metric,
	restore,
	tupleOf,
} from './metric';

export const MAX_MODE_VALUE_BYTES = 512;

/**
 * Counts each value. Past the limit it is a Misra-Gries summary, whose counts fall short by at most
 * one in 1,025 of all values.
 */
export class Mode implements Metric<ValueKey> {
	private readonly counts: Map<ValueKey, number>;
	isEstimate: boolean;

	constructor(saved: unknown) {
		const [isEstimate, counts] = restore<[boolean, Array<[ValueKey, number]>]>(
			saved,
			[false, []],
			isFlag,
			listOf(tupleOf(isText, isCount)),
		);
		this.isEstimate = isEstimate;
		this.counts = new Map(counts);
	}

	add(key: ValueKey): void {
		this.counts.set(key, (this.counts.get(key) ?? 0) + 1);
		if (this.counts.size <= EXACT_DISTINCT_LIMIT) return;
		this.isEstimate = true;
		for (const [known, count] of this.counts) {
			if (count > 1) this.counts.set(known, count - 1);
			else this.counts.delete(known);
		}
	}

	/** Every value that ties for the most frequent. */
	figure(): unknown[] {
		const highest = Math.max(...this.counts.values());
		const tied = [...this.counts.keys()].filter((key) => this.counts.get(key) === highest);
		return tied.sort(compareKeys).map(keyToBson);
	}

	save(): unknown {
		return [this.isEstimate, [...this.counts]];
	}
}
