import {
	type Amount,
	amountToBson,
	amountToExact,
	compareAmounts,
	figureToBson,
	isAmount,
	kindOf,
	widerKind,
} from '../amount';
import { type Metric, orNull, restore } from './metric';

export class Extremes implements Metric<Amount> {
	private min: Amount | null;
	private max: Amount | null;

	constructor(
		private readonly operator: 'min' | 'max' | 'range',
		saved: unknown,
	) {
		[this.min, this.max] = restore(saved, [null, null], orNull(isAmount), orNull(isAmount));
	}

	add(amount: Amount): void {
		if (this.min === null || compareAmounts(amount, this.min) < 0) this.min = amount;
		if (this.max === null || compareAmounts(amount, this.max) > 0) this.max = amount;
	}

	remove(amount: Amount): boolean {
		const ends = { min: [this.min], max: [this.max], range: [this.min, this.max] }[this.operator];
		return ends.every((end) => end !== null && compareAmounts(amount, end) !== 0);
	}

	figure(): unknown {
		const { min, max } = this;
		if (min === null || max === null) return null;
		if (this.operator !== 'range') return amountToBson(this.operator === 'min' ? min : max);
		return figureToBson(
			amountToExact(max).minus(amountToExact(min)),
			widerKind(kindOf(min), kindOf(max)),
		);
	}

	save(): unknown {
		return [this.min, this.max];
	}
}
