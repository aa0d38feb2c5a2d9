import { keyToBson, type ValueKey } from '../valueKey';
import { isText, type Metric, orNull, restore } from './metric';

/** The first or the last value by time. Among equal times, the order of arrival decides. */
export class FirstLast implements Metric<ValueKey> {
	private time: number;
	private value: ValueKey | null;

	constructor(
		private readonly operator: 'first' | 'last',
		saved: unknown,
	) {
		[this.time, this.value] = restore(saved, [0, null], Number.isFinite, orNull(isText));
	}

	add(value: ValueKey, time: number): void {
		const wins = this.operator === 'first' ? time < this.time : time >= this.time;
		if (this.value !== null && !wins) return;
		this.time = time;
		this.value = value;
	}

	remove(value: ValueKey, time: number): boolean {
		return value !== this.value || time !== this.time;
	}

	figure(): unknown {
		return this.value === null ? null : keyToBson(this.value);
	}

	save(): unknown {
		return [this.time, this.value];
	}
}
