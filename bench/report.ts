import type { Row } from './contest';

/** A row as the table shows it. */
export type Cells = [
	work: string,
	ours: string,
	beside: string,
	theirs: string,
	ratio: string,
	goal: string,
];

const MISSED = ', **missed**';

const figure = (value: number): string =>
	value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export function cellsOf({ work, beside, unit, ours, theirs, atLeast, atMost }: Row): Cells {
	const ratio = ours / theirs;
	const goal = atLeast ? `≥ ${atLeast}` : atMost ? `≤ ${atMost}` : '';
	const isMet = goal === '' || (ratio >= (atLeast ?? 0) && ratio <= (atMost ?? Infinity));
	return [
		work,
		`${figure(ours)} ${unit}`,
		beside,
		figure(theirs),
		figure(ratio),
		isMet ? goal : goal + MISSED,
	];
}

export const missesGoal = (cells: Cells): boolean => cells[5].endsWith(MISSED);

export const lineOf = (cells: Cells): string => `| ${cells.join(' | ')} |`;

export function tableOf(rows: Cells[]): string {
	return [
		'| Work | Ours | Beside | Theirs | Ratio | Goal |',
		'|---|--:|---|--:|--:|---|',
		...rows.map(lineOf),
	].join('\n');
}

/** The table in `text`, with the rows that were measured again replaced. */
export function mergedRows(text: string, measured: Cells[]): Cells[] {
	const known = text
		.split('\n')
		.filter((line) => line.startsWith('|'))
		.slice(2)
		.map(
			(line) =>
				line
					.split('|')
					.slice(1, -1)
					.map((cell) => cell.trim()) as Cells,
		);
	return [
		...new Map([...known, ...measured].map((cells) => [cells[0] + cells[2], cells])).values(),
	];
}
