import type { Row } from './contest';

export const ratioOf = ({ ours, theirs }: Row): number => ours / theirs;

export function meetsGoal(row: Row): boolean {
	return ratioOf(row) >= (row.atLeast ?? 0) && ratioOf(row) <= (row.atMost ?? Infinity);
}

export const figure = (value: number): string =>
	value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

function cellsOf(row: Row): string[] {
	const { work, beside, unit, ours, theirs, atLeast, atMost } = row;
	const goal = atLeast ? `≥ ${atLeast}` : atMost ? `≤ ${atMost}` : '';
	return [
		work,
		`${figure(ours)} ${unit}`,
		beside,
		figure(theirs),
		figure(ratioOf(row)),
		meetsGoal(row) ? goal : `${goal}, **missed**`,
	];
}

export const lineOf = (row: Row): string => `| ${cellsOf(row).join(' | ')} |`;

export function tableOf(rows: Row[]): string {
	return [
		'| Work | Ours | Beside | Theirs | Ratio | Goal |',
		'|---|--:|---|--:|--:|---|',
		...rows.map(lineOf),
	].join('\n');
}
