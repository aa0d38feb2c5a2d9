import { keyToBson, type ValueKey } from '../valueKey';
import { isFlag, isText, listOf, type Metric, restore } from './metric';

export const MAX_LIST_BYTES = 128 * 1024;
const MAX_ACCUMULATED_VALUES = 1000;

/** The earliest values to arrive: as an array, or as one text with spaces between them. */
export class ValueList implements Metric<string> {
	private readonly values: string[];
	private bytes: number;
	isCutShort: boolean;

	constructor(
		private readonly operator: 'accumulator' | 'fullText',
		saved: unknown,
	) {
		const initial: [boolean, string[]] = [false, []];
		[this.isCutShort, this.values] = restore(saved, initial, isFlag, listOf(isText));
		this.bytes = this.values.reduce((sum, value) => sum + Buffer.byteLength(value) + 1, 0);
	}

	add(value: string): void {
		if (this.isCutShort) return;
		this.bytes += Buffer.byteLength(value) + 1;
		this.isCutShort =
			this.bytes > MAX_LIST_BYTES ||
			(this.operator === 'accumulator' && this.values.length === MAX_ACCUMULATED_VALUES);
		if (!this.isCutShort) this.values.push(value);
	}

	figure(): unknown {
		if (this.operator === 'fullText') return this.values.join(' ');
		return this.values.map((value) => keyToBson(value as ValueKey));
	}

	save(): unknown {
		const isJoined = this.operator === 'fullText' && this.values.length > 0;
		return [this.isCutShort, isJoined ? [this.values.join(' ')] : this.values];
	}
}
