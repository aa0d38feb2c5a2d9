export interface Row {
	work: string;
	beside: string;
	unit: string;
	ours: number;
	theirs: number;
	/** The rate at which n8n passes on and saves the same items, with no MongoDB at all. */
	n8nAlone?: number;
	/** Bounds on ours / theirs. A row with neither is for information. */
	atLeast?: number;
	atMost?: number;
}

export const rowOfN8nAlone = ({ work, beside, unit, theirs, n8nAlone }: Row): Row[] =>
	n8nAlone ? [{ work: `${work}: n8n alone`, beside, unit, ours: n8nAlone, theirs }] : [];

/** What a row stands beside when its goal is a fixed figure. */
export const LIMIT = 'the limit';

export function quantile(values: number[], fraction: number): number {
	return values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * fraction) - 1)];
}

export const median = (values: number[]): number => quantile(values, 0.5);

/** Each contestant's median. They take turns, and the order rotates, so that drift hits all alike. */
export async function interleave<Name extends string>(
	rounds: number,
	contestants: Record<Name, () => Promise<number>>,
): Promise<Record<Name, number>> {
	const names = Object.keys(contestants) as Name[];
	const results = new Map(names.map((name) => [name, [] as number[]]));
	for (let round = 0; round < rounds; round++) {
		for (let turn = 0; turn < names.length; turn++) {
			const name = names[(round + turn) % names.length];
			results.get(name)?.push(await contestants[name]());
		}
	}
	return Object.fromEntries([...results].map(([name, values]) => [name, median(values)])) as Record<
		Name,
		number
	>;
}

/** A result counts only if the contestant left the right data. */
export function demand(what: string, found: unknown, expected: unknown): void {
	if (found !== expected)
		throw new Error(`Wrong data: ${what} is ${String(found)}, not ${String(expected)}`);
}

export const sumBelow = (count: number): number => (count * (count - 1)) / 2;
