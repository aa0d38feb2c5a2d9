import { type Amount, amountToExact, kindOf, NumberKind, widerKind } from '../amount';
import { ExactNumber } from '../exactNumber';
import { isCount, isText, listOf, type Metric, restore, tupleOf } from './metric';
import { Moments } from './moments';

/** Drops the decimal places that only amounts which have left were using. They hold zeros. */
const withExponent = (number: ExactNumber, exponent: number): ExactNumber =>
	exponent <= number.exponent
		? number
		: new ExactNumber(number.coefficient / 10n ** BigInt(exponent - number.exponent), exponent);

/** `Moments` that amounts can leave. A figure's type and places follow the amounts that remain. */
export class RemovableMoments implements Metric<Amount> {
	private sum: ExactNumber;
	private squares: ExactNumber;
	/** How many amounts there are of each form: "<kind> <exponent>". */
	private readonly forms: Map<string, number>;

	constructor(
		private readonly operator: 'sum' | 'avg' | 'variance' | 'stddev',
		saved: unknown,
	) {
		const [sum, squares, forms] = restore<[string, string, Array<[string, number]>]>(
			saved,
			['0', '0', []],
			isText,
			isText,
			listOf(tupleOf(isText, isCount)),
		);
		this.sum = ExactNumber.parse(sum);
		this.squares = ExactNumber.parse(squares);
		this.forms = new Map(forms);
	}

	add(amount: Amount): void {
		this.count(amount, 1);
	}

	remove(amount: Amount): boolean {
		this.count(amount, -1);
		return true;
	}

	figure(): unknown {
		let [count, exponent] = [0, 0];
		let kind: NumberKind = NumberKind.whole;
		for (const [form, times] of this.forms) {
			const [ownKind, ownExponent] = form.split(' ').map(Number);
			count += times;
			kind = widerKind(kind, ownKind as NumberKind);
			exponent = Math.min(exponent, ownExponent);
		}
		const totals = [withExponent(this.sum, exponent), withExponent(this.squares, 2 * exponent)];
		return new Moments(this.operator, [count, kind, ...totals.map(String)]).figure();
	}

	save(): unknown {
		return [String(this.sum), String(this.squares), [...this.forms]];
	}

	private count(amount: Amount, step: 1 | -1): void {
		const exact = amountToExact(amount);
		const form = `${kindOf(amount)} ${exact.exponent}`;
		const times = (this.forms.get(form) ?? 0) + step;
		if (times > 0) this.forms.set(form, times);
		else this.forms.delete(form);
		const signed = step > 0 ? exact : new ExactNumber(-exact.coefficient, exact.exponent);
		this.sum = this.sum.plus(signed);
		if (this.operator === 'variance' || this.operator === 'stddev')
			this.squares = this.squares.plus(signed.times(exact));
	}
}
