import { type Cells, missesGoal } from './report';

const WIDTH = 980;
const ROW_HEIGHT = 36;
const TOP = 56;
const [LEFT, RIGHT] = [420, WIDTH - 70];
const TICKS = [0.25, 0.5, 1, 2, 5, 10, 30];

function xOf(ratio: number): number {
	const [least, most] = [TICKS[0], TICKS[TICKS.length - 1]];
	const fraction =
		Math.log(Math.min(Math.max(ratio, least), most) / least) / Math.log(most / least);
	return Math.round(LEFT + fraction * (RIGHT - LEFT));
}

const text = (x: number, y: number, content: string, attributes = ''): string =>
	`<text x="${x}" y="${y}" ${attributes}>${content.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

const numberIn = (cell: string): number => parseFloat(cell.replace(/^≥|,/g, ''));

function barOf(row: Cells, index: number): string {
	const [work, , beside, , ratio, least] = row;
	const y = TOP + index * ROW_HEIGHT;
	const [one, end, goal] = [1, numberIn(ratio), numberIn(least)].map(xOf);
	return [
		text(LEFT - 10, y + 14, work, 'text-anchor="end"'),
		text(LEFT - 10, y + 28, `beside ${beside}`, 'text-anchor="end" font-size="11" fill="#666"'),
		`<rect x="${Math.min(one, end)}" y="${y + 8}" width="${Math.max(Math.abs(end - one), 1)}" height="18" fill="${missesGoal(row) ? '#c9772b' : '#2a7f62'}"/>`,
		`<path d="M${goal} ${y + 4}v26" stroke="#111" stroke-width="2"/>`,
		text(Math.max(one, end, goal) + 8, y + 22, `${ratio}×`),
	].join('\n');
}

/** The throughput goals, as bars on a logarithmic scale that start at "equally fast". */
export function chartOf(allRows: Cells[]): string {
	const rows = allRows.filter((cells) => cells[5].startsWith('≥'));
	const bottom = TOP + rows.length * ROW_HEIGHT;
	const grid = TICKS.map(
		(tick) =>
			`<path d="M${xOf(tick)} ${TOP - 4}V${bottom}" stroke="#ddd"/>${text(xOf(tick), TOP - 10, `${tick}×`, 'text-anchor="middle" fill="#666"')}`,
	);
	return [
		`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 10}" font-family="sans-serif" font-size="13">`,
		'<rect width="100%" height="100%" fill="#fff"/>',
		text(
			10,
			22,
			'Times as fast as the other. The black mark is the goal; an orange bar misses it.',
			'font-weight="bold"',
		),
		...grid,
		...rows.map(barOf),
		'</svg>\n',
	].join('\n');
}
