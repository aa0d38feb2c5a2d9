import { Double, Long } from 'mongodb';

import { type Amount, exactOf, figureToBson, Kind, kindOf, widerKind } from '../amount';
import { ExactNumber } from '../exactNumber';
import { isCount, isText, type Metric, restore } from './metric';

export class Count implements Metric {
	private count: number;

	constructor(saved: unknown) {
		[this.count] = restore(saved, [0], isCount);
	}

	add(): void {
		this.count++;
	}

	figure(): Long {
		return Long.fromNumber(this.count);
	}

	save(): unknown {
		return [this.count];
	}
}

/** Whole numbers are added as doubles for as long as that is exact, which is far quicker. */
class RunningTotal {
	private quick = 0;

	constructor(private rest: ExactNumber) {}

	addWhole(value: number): void {
		const sum = this.quick + value;
		if (Number.isSafeInteger(sum)) this.quick = sum;
		else this.add(ExactNumber.of(value));
	}

	add(value: ExactNumber): void {
		this.rest = this.rest.plus(value);
	}

	get value(): ExactNumber {
		return this.rest.plus(ExactNumber.of(this.quick));
	}
}

const isKind = (value: unknown): boolean => Object.values<unknown>(Kind).includes(value);

/** The count, the sum and the sum of squares are exact, so a variance suffers no cancellation. */
export class Moments implements Metric<Amount> {
	private count: number;
	private kind: Kind;
	private readonly sum: RunningTotal;
	private readonly squares: RunningTotal;
	private readonly needsSquares: boolean;

	constructor(
		private readonly operator: 'sum' | 'avg' | 'variance' | 'stddev',
		saved: unknown,
	) {
		const initial: [number, Kind, string, string] = [0, Kind.whole, '0', '0'];
		const [count, kind, sum, squares] = restore(saved, initial, isCount, isKind, isText, isText);
		this.count = count;
		this.kind = kind;
		this.sum = new RunningTotal(ExactNumber.parse(sum));
		this.squares = new RunningTotal(ExactNumber.parse(squares));
		this.needsSquares = operator === 'variance' || operator === 'stddev';
	}

	add(amount: Amount): void {
		this.count++;
		if (
			typeof amount === 'number' &&
			Number.isInteger(amount) &&
			Number.isSafeInteger(amount * amount)
		) {
			this.sum.addWhole(amount);
			if (this.needsSquares) this.squares.addWhole(amount * amount);
			return;
		}
		const exact = exactOf(amount);
		this.kind = widerKind(this.kind, kindOf(amount));
		this.sum.add(exact);
		if (this.needsSquares) this.squares.add(exact.times(exact));
	}

	figure(): unknown {
		const sum = this.sum.value;
		const count = BigInt(this.count);
		if (this.operator === 'sum') return figureToBson(sum, this.kind);
		if (this.operator === 'avg') {
			if (count === 0n) return null;
			return figureToBson(sum.dividedBy(count), widerKind(this.kind, Kind.double));
		}
		if (count < 2n) return null;
		const spread = this.squares.value.times(new ExactNumber(count)).minus(sum.times(sum));
		const variance = spread.dividedBy(count * (count - 1n));
		return new Double(this.operator === 'variance' ? variance.toNumber() : variance.squareRoot());
	}

	save(): unknown {
		return [this.count, this.kind, String(this.sum.value), String(this.squares.value)];
	}
}
