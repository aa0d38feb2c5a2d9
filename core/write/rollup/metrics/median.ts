import { Double } from 'bson';

import {
	type Amount,
	amountToDouble,
	amountToExact,
	compareAmounts,
	figureToBson,
	isAmount,
	kindOf,
	NumberKind,
	widerKind,
} from '../amount';
import {
	EXACT_DISTINCT_LIMIT,
	isCount,
	listOf,
	type Metric,
	orNull,
	restore,
	tupleOf,
} from './metric';

const MAX_BINS = 4096;
const DOUBLE_FRACTION_BITS = 52;
/** The fewest fraction bits that name a bin. Its middle is then within 1/64 of every value in it. */
const MIN_BITS = 5;

const scratch = new DataView(new ArrayBuffer(8));

/** The middle of the range of doubles that share a value's sign, exponent and leading bits. */
function binOf(value: number, bits: number): number {
	if (value === 0) return 0;
	const half = 1n << BigInt(DOUBLE_FRACTION_BITS - bits - 1);
	scratch.setFloat64(0, Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, value)));
	scratch.setBigUint64(0, (scratch.getBigUint64(0) & ~(half * 2n - 1n)) | half);
	return scratch.getFloat64(0);
}

/**
 * Counts each value. Past the limit it counts bins instead, as fine as their number allows. Unlike
 * a t-digest this bounds the error of the value itself, and it still resolves 1e9 + small.
 */
export class Median implements Metric<Amount> {
	private counts: Map<Amount, number>;
	/** The fraction bits that name a bin. Null while the values are exact. */
	private bits: number | null;

	constructor(saved: unknown) {
		const [bits, counts] = restore<[number | null, Array<[Amount, number]>]>(
			saved,
			[null, []],
			orNull(isCount),
			listOf(tupleOf(isAmount, isCount)),
		);
		this.bits = bits;
		this.counts = new Map(counts);
	}

	get isEstimate(): boolean {
		return this.bits !== null;
	}

	add(amount: Amount): void {
		this.count(amount, 1);
		if (this.bits === null && this.counts.size > EXACT_DISTINCT_LIMIT) {
			this.rebin(DOUBLE_FRACTION_BITS - 1);
		}
		while (this.bits !== null && this.counts.size > MAX_BINS) {
			if (this.bits > MIN_BITS) this.rebin(this.bits - 1);
			else this.foldTails();
		}
	}

	remove(amount: Amount): boolean {
		const key = this.keyOf(amount);
		const times = this.counts.get(key);
		// The coarsest bins may have been folded into others.
		if (times === undefined || this.bits === MIN_BITS) return false;
		if (times > 1) this.counts.set(key, times - 1);
		else this.counts.delete(key);
		// With this few bins, the values may be few enough to be exact again.
		return this.bits === null || this.counts.size > EXACT_DISTINCT_LIMIT;
	}

	figure(): unknown {
		const sorted = this.sorted();
		if (sorted.length === 0) return null;
		const [low, high] = middleOf(sorted).map((index) => sorted[index][0]);
		if (this.isEstimate) return new Double(amountToDouble(low) / 2 + amountToDouble(high) / 2);
		const kind = widerKind(widerKind(kindOf(low), kindOf(high)), NumberKind.double);
		return figureToBson(amountToExact(low).plus(amountToExact(high)).dividedBy(2n), kind);
	}

	save(): unknown {
		return [this.bits, [...this.counts]];
	}

	private keyOf(amount: Amount): Amount {
		return this.bits === null ? amount : binOf(amountToDouble(amount), this.bits);
	}

	private count(amount: Amount, times: number): void {
		const key = this.keyOf(amount);
		this.counts.set(key, (this.counts.get(key) ?? 0) + times);
	}

	private sorted(): Array<[Amount, number]> {
		return [...this.counts].sort(([a], [b]) => compareAmounts(a, b));
	}

	private rebin(bits: number): void {
		const counts = this.counts;
		this.bits = bits;
		this.counts = new Map();
		for (const [amount, times] of counts) this.count(amount, times);
	}

	/** Merges the bins far from the middle, for values spread over some twenty powers of ten. */
	private foldTails(): void {
		const sorted = this.sorted();
		const [middle] = middleOf(sorted);
		this.counts = new Map();
		sorted.forEach(([, times], index) => {
			const isFar = Math.abs(index - middle) > MAX_BINS / 4;
			this.count(sorted[isFar ? index - (index % 2) : index][0], times);
		});
	}
}

/** Where the two middle values are. They are the same one when the count is odd. */
function middleOf(sorted: ReadonlyArray<[Amount, number]>): number[] {
	const total = sorted.reduce((sum, [, times]) => sum + times, 0);
	return [Math.floor((total - 1) / 2), Math.floor(total / 2)].map((rank) => {
		let seen = 0;
		return sorted.findIndex(([, times]) => (seen += times) > rank);
	});
}
