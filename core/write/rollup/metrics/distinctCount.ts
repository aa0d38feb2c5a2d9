import { deflateRawSync, inflateRawSync } from 'node:zlib';

import { Long } from 'bson';

import { sha256 } from '../../../support/hash';
import { equalityKey, keysOfEqualNumbers, type ValueKey } from '../valueKey';
import { EXACT_DISTINCT_LIMIT, isText, listOf, type Metric, orNull, restore } from './metric';

/** The standard error is 1.04 / sqrt(REGISTERS), so 2% is five of them. */
const REGISTERS = 2 ** 16;
const RANK_BITS = 32;
const HASH_HEX_DIGITS = 16;

const digestOf = (key: ValueKey): string => sha256(key).slice(0, HASH_HEX_DIGITS);

/** Keeps a 64-bit hash of each value, and past the limit a HyperLogLog sketch of those hashes. */
export class DistinctCount implements Metric<ValueKey> {
	private readonly hashes: Set<string>;
	private registers?: Uint8Array;

	constructor(
		saved: unknown,
		private readonly hashesByValue = true,
	) {
		const [hashes, sketch] = restore<[string[], string | null]>(
			saved,
			[[], null],
			listOf(isText),
			orNull(isText),
		);
		this.hashes = new Set(hashes);
		if (sketch === null) return;
		this.registers = inflateRawSync(Buffer.from(sketch, 'base64'), { maxOutputLength: REGISTERS });
		if (this.registers.length !== REGISTERS) throw new RangeError('its sketch is incomplete');
	}

	get isEstimate(): boolean {
		return this.registers !== undefined;
	}

	add(key: ValueKey): void {
		const digest = digestOf(this.hashesByValue ? equalityKey(key) : key);
		if (this.registers) return addToSketch(this.registers, digest);
		if (this.hashes.has(digest)) return;
		// Stored hashes cannot be converted, so one made by type is looked for under each type.
		const others = this.hashesByValue ? [] : keysOfEqualNumbers(key);
		if (others.some((other) => this.hashes.has(digestOf(other)))) return;
		if (this.hashes.add(digest).size <= EXACT_DISTINCT_LIMIT) return;
		this.registers = new Uint8Array(REGISTERS);
		for (const known of this.hashes) addToSketch(this.registers, known);
		this.hashes.clear();
	}

	figure(): Long {
		return Long.fromNumber(this.registers ? estimate(this.registers) : this.hashes.size);
	}

	save(): unknown {
		const sketch = this.registers && deflateRawSync(this.registers, { level: 1 });
		return [[...this.hashes], sketch?.toString('base64') ?? null];
	}
}

function addToSketch(registers: Uint8Array, digest: string): void {
	const register = parseInt(digest.slice(0, 4), 16);
	const rank = Math.clz32(parseInt(digest.slice(4, 4 + RANK_BITS / 4), 16)) + 1;
	registers[register] = Math.max(registers[register], rank);
}

/** Ertl's estimator. The classic one is off by more than 2% where it leaves linear counting. */
function estimate(registers: Uint8Array): number {
	let empty = 0;
	let harmonicSum = 0;
	for (const rank of registers) {
		if (rank === 0) empty++;
		else harmonicSum += 1 / 2 ** rank;
	}
	let power = empty / REGISTERS;
	let emptyWeight = power;
	for (let factor = 1; power > 0 && power < 1; factor *= 2) {
		power *= power;
		emptyWeight += power * factor;
	}
	return Math.round(REGISTERS ** 2 / (2 * Math.LN2) / (harmonicSum + REGISTERS * emptyWeight));
}
