import { compareKeys, equalityKey, keyToBson, type ValueKey } from '../valueKey';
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
	/** By `equalityKey`. Of equal values, the first to arrive is the one that is shown. */
	private readonly counts = new Map<ValueKey, [shown: ValueKey, count: number]>();
	isEstimate: boolean;

	constructor(saved: unknown) {
		const [isEstimate, counts] = restore<[boolean, Array<[ValueKey, number]>]>(
			saved,
			[false, []],
			isFlag,
			listOf(tupleOf(isText, isCount)),
		);
		this.isEstimate = isEstimate;
		for (const [key, times] of counts) this.count(key, times);
	}

	add(key: ValueKey): void {
		this.count(key, 1);
		if (this.counts.size <= EXACT_DISTINCT_LIMIT) return;
		this.isEstimate = true;
		for (const [known, entry] of this.counts) {
			if (--entry[1] === 0) this.counts.delete(known);
		}
	}

	remove(key: ValueKey): boolean {
		const known = equalityKey(key);
		const entry = this.counts.get(known);
		if (!entry || this.isEstimate) return false;
		if (--entry[1] === 0) this.counts.delete(known);
		return true;
	}

	/** Every value that ties for the most frequent. */
	figure(): unknown[] {
		const entries = [...this.counts.values()];
		const highest = Math.max(...entries.map(([, count]) => count));
		const tied = entries.filter(([, count]) => count === highest).map(([shown]) => shown);
		return tied.sort(compareKeys).map(keyToBson);
	}

	save(): unknown {
		return [this.isEstimate, [...this.counts.values()]];
	}

	private count(key: ValueKey, times: number): void {
		const known = equalityKey(key);
		const entry = this.counts.get(known);
		if (entry) entry[1] += times;
		else this.counts.set(known, [key, times]);
	}
}
