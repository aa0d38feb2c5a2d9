const PRINTED_NUMBER = /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i;

/** A quotient has more digits than a Decimal128, so that only the last conversion rounds visibly. */
const QUOTIENT_DIGITS = 40;

/** `coefficient * 10^exponent`. Sums of these do not depend on how the input was cut into batches. */
export class ExactNumber {
	constructor(
		readonly coefficient: bigint,
		readonly exponent = 0,
	) {}

	static parse(text: string): ExactNumber {
		const parts = PRINTED_NUMBER.exec(text);
		if (!parts) throw new RangeError(`"${text.slice(0, 40)}" is not a decimal number`);
		const [, whole, fraction = '', exponent = '0'] = parts;
		return new ExactNumber(BigInt(whole + fraction), Number(exponent) - fraction.length);
	}

	/** A double counts as the digits that it prints as, so 0.1 + 0.2 is 0.3. */
	static of(value: number): ExactNumber {
		return Number.isSafeInteger(value)
			? new ExactNumber(BigInt(value))
			: ExactNumber.parse(String(value));
	}

	plus(other: ExactNumber): ExactNumber {
		const exponent = Math.min(this.exponent, other.exponent);
		return new ExactNumber(this.scaledTo(exponent) + other.scaledTo(exponent), exponent);
	}

	minus(other: ExactNumber): ExactNumber {
		return this.plus(new ExactNumber(-other.coefficient, other.exponent));
	}

	times(other: ExactNumber): ExactNumber {
		return new ExactNumber(this.coefficient * other.coefficient, this.exponent + other.exponent);
	}

	dividedBy(divisor: bigint): ExactNumber {
		const shift = QUOTIENT_DIGITS + String(divisor).length;
		let exponent = this.exponent - shift;
		let coefficient = this.scaledTo(exponent) / divisor;
		for (; exponent < this.exponent && coefficient % 10n === 0n; exponent++) coefficient /= 10n;
		return new ExactNumber(coefficient, exponent);
	}

	/** The square root as a double, also where the number itself is beyond the range of one. */
	squareRoot(): number {
		const digits = String(this.coefficient).length;
		const half = Math.trunc((digits + this.exponent) / 2);
		if (Math.abs(half) < 100) return Math.sqrt(this.toNumber());
		const root = Math.sqrt(new ExactNumber(this.coefficient, this.exponent - 2 * half).toNumber());
		return Number(`${root}e${half}`);
	}

	/** The coefficient that this number has under `exponent`, which must not be above its own. */
	scaledTo(exponent: number): bigint {
		const shift = this.exponent - exponent;
		return shift === 0 ? this.coefficient : this.coefficient * 10n ** BigInt(shift);
	}

	toNumber(): number {
		return Number(this.toString());
	}

	toString(): string {
		return `${this.coefficient}e${this.exponent}`;
	}
}
