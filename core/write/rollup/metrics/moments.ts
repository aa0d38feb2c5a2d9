import { Double, Long } from 'bson';

import { type Amount, amountToExact, figureToBson, kindOf, NumberKind, widerKind } from '../amount';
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

	remove(): boolean {
		this.count--;
		return true;
	}

	figure(): Long {
		return Long.fromNumber(this.count);
	}

	save(): unknown {
		return [this.count];
	}
}

const POWERS_OF_TEN = [1, 10, 100, 1000, 10_000];
/** Up to 15 digits, a decimal that converts to a double is the one that the double prints as. */
const QUICK_LIMIT = 1e15;

/** How many decimal places a short number has; -1 for any other. */
function placesOf(value: number): number {
	for (let places = 0; places < POWERS_OF_TEN.length; places++) {
		const digits = Math.round(value * POWERS_OF_TEN[places]);
		if (Math.abs(digits) < QUICK_LIMIT && digits / POWERS_OF_TEN[places] === value) return places;
	}
	return -1;
}

/** Digits are added as doubles for as long as that is exact, which is far quicker than BigInt. */
class RunningTotal {
	/** The sums of digits, by their number of decimal places. */
	private readonly quick: Array<number | undefined> = [];

	constructor(private rest: ExactNumber) {}

	addDigits(digits: number, places: number): void {
		const before = this.quick[places] ?? 0;
		const fits = Number.isSafeInteger(before + digits);
		if (!fits) this.add(new ExactNumber(BigInt(before), -places));
		this.quick[places] = fits ? before + digits : digits;
	}

	add(value: ExactNumber): void {
		this.rest = this.rest.plus(value);
	}

	get value(): ExactNumber {
		return this.quick.reduce(
			(total: ExactNumber, digits = 0, places) =>
				total.plus(new ExactNumber(BigInt(digits), -places)),
			this.rest,
		);
	}
}

const isKind = (value: unknown): boolean => Object.values<unknown>(NumberKind).includes(value);

/** The count, the sum and the sum of squares are exact, so a variance suffers no cancellation. */
export class Moments implements Metric<Amount> {
	private count: number;
	private kind: NumberKind;
	private readonly sum: RunningTotal;
	private readonly squares: RunningTotal;
	private readonly needsSquares: boolean;

	constructor(
		private readonly operator: 'sum' | 'avg' | 'variance' | 'stddev',
		saved: unknown,
	) {
		const initial: [number, NumberKind, string, string] = [0, NumberKind.whole, '0', '0'];
		const [count, kind, sum, squares] = restore(saved, initial, isCount, isKind, isText, isText);
		this.count = count;
		this.kind = kind;
		this.sum = new RunningTotal(ExactNumber.parse(sum));
		this.squares = new RunningTotal(ExactNumber.parse(squares));
		this.needsSquares = operator === 'variance' || operator === 'stddev';
	}

	add(amount: Amount): void {
		this.count++;
		this.kind = widerKind(this.kind, kindOf(amount));
		const places = typeof amount === 'number' ? placesOf(amount) : -1;
		const digits = places < 0 ? NaN : Math.round(Number(amount) * POWERS_OF_TEN[places]);
		if (Number.isSafeInteger(this.needsSquares ? digits * digits : digits)) {
			this.sum.addDigits(digits, places);
			if (this.needsSquares) this.squares.addDigits(digits * digits, 2 * places);
			return;
		}
		const exact = amountToExact(amount);
		this.sum.add(exact);
		if (this.needsSquares) this.squares.add(exact.times(exact));
	}

	figure(): unknown {
		const sum = this.sum.value;
		const count = BigInt(this.count);
		if (this.operator === 'sum') return figureToBson(sum, this.kind);
		if (this.operator === 'avg') {
			if (count === 0n) return null;
			return figureToBson(sum.dividedBy(count), widerKind(this.kind, NumberKind.double));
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
