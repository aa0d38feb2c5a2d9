import { createHash } from 'node:crypto';
import { seededRandom } from '../../harness/seededRandom';

export interface Dice {
	chance(probability: number): boolean;
	between(least: number, most: number): number;
	pick<Value>(values: readonly Value[]): Value;
}

/** Each topic has numbers of its own, so a new option leaves a seed's other options as they were. */
export function diceFor(seed: number, topic: string): Dice {
	const random = seededRandom(
		createHash('sha256').update(`${seed} ${topic}`).digest().readInt32BE(),
	);
	const between = (least: number, most: number): number =>
		least + Math.floor(random() * (most - least + 1));
	return {
		chance: (probability) => random() < probability,
		between,
		pick: (values) => values[between(0, values.length - 1)],
	};
}
