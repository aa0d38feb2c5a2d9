import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { isFault } from '../../../core/write/model/outcome';
import { closeAllClients } from '../../support/clients';
import { startMongo } from '../../support/mongo';
import { seededRandom } from '../../support/seededRandom';
import { hostFor, originOf } from '../commit/deliveries';
import { range } from '../write/writer';
import { metricRows, useRoller } from './roller';

const { mongo, roll, groups, write } = useRoller();

const OPERATORS = 'sum avg min max median variance stddev first last range countDistinct mode';
const metrics = (field: string) =>
	metricRows('count', ...OPERATORS.split(' ').map((operator) => `${operator} ${field}`));

/** The figures that the server works out from the raw rows, each with a date `at`. */
async function recompute(
	rows: object[],
	key: string,
	field: string,
	unit: string,
	timezone: string,
) {
	const raw = mongo.db.collection('raw');
	await raw.insertMany(rows.map((row, order) => ({ ...row, order })));
	const value = `$${field}`;
	const found = await raw
		.aggregate([
			{ $sort: { at: 1, order: 1 } },
			{
				$group: {
					_id: { key: `$${key}`, time: { $dateTrunc: { date: '$at', unit, timezone } } },
					count: { $sum: 1 },
					sum: { $sum: value },
					avg: { $avg: value },
					min: { $min: value },
					max: { $max: value },
					stddev: { $stdDevSamp: value },
					all: { $push: value },
				},
			},
		])
		.toArray();
	const near = (number: number | null) => (number === null ? null : expect.closeTo(number, 6));
	return found.map(({ _id, count, sum, avg, min, max, stddev, all }) => {
		const values: number[] = all.filter((one: unknown) => one !== null);
		const sorted = values.toSorted((a, b) => a - b);
		const distinct = [...new Set(sorted)];
		const times = distinct.map((one) => values.filter((other) => other === one).length);
		const middle = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
		const figures = {
			sum: near(sum),
			avg: near(avg),
			min,
			max,
			stddev: near(stddev),
			variance: near(stddev && stddev ** 2),
			range: near(min === null ? null : max - min),
			median: near(min === null ? null : middle),
			first: values[0] ?? null,
			last: values.at(-1) ?? null,
			countDistinct: distinct.length,
			mode: distinct.filter((_, at) => times[at] === Math.max(...times)),
		};
		const named = Object.entries(figures).map(([name, figure]) => [`${name}_${field}`, figure]);
		const identity = { _id: expect.anything(), id: _id.key, [key]: _id.key, [unit]: _id.time };
		return { ...identity, count, ...Object.fromEntries(named) };
	});
}

async function expectGroups(expected: Array<Record<string, any>>, unit: string) {
	const inOrder = (list: Array<Record<string, any>>) =>
		list.toSorted((a, b) => a.id.localeCompare(b.id) || a[unit] - b[unit]);
	expect(inOrder(await groups())).toEqual(inOrder(expected));
}

test('20,000 flights by origin and day equal $group over the raw rows', async () => {
	const file = join(__dirname, '../../../node_modules/vega-datasets/data/flights-20k.json');
	const flights: Array<{ date: string }> = JSON.parse(readFileSync(file, 'utf8'));
	expect(flights).toHaveLength(20_000);
	const parameters = { dimensions: 'origin', timeDimension: 'day', timeField: 'date' };
	for (const start of [0, 7000, 7000, 14_000, 0]) {
		const batch = flights.slice(start, start + 7000);
		const origin = originOf(start, start + 7000);
		const { outcomes } = await roll(
			batch,
			{ ...parameters, metrics: metrics('delay') },
			{ origin },
		);
		expect(outcomes.find(isFault)).toBeUndefined();
	}
	const rows = flights.map((flight) => ({ ...flight, at: new Date(`${flight.date} UTC`) }));
	await expectGroups(await recompute(rows, 'origin', 'delay', 'day', 'UTC'), 'day');
}, 120_000);

test.each([
	[1, 'hour', 'Europe/Berlin'],
	[2, 'day', 'America/New_York'],
	[3, 'month', 'Asia/Kolkata'],
])(
	'seed %i: random batches, replays and faults at commit, by %s in %s',
	async (seed, unit, timezone) => {
		const random = seededRandom(seed);
		const below = (limit: number) => Math.floor(random() * limit);
		const values = [() => below(20), () => below(2000) / 100 - 10, () => null, () => undefined];
		// The span holds the end of daylight saving in both zones. Times differ, so that "first" is one row.
		const rows = range(1200).map((index) => {
			const v = values[below(4)]();
			const at = new Date(Date.UTC(2024, 9, 26) + below(14_400) * 60_000 + index);
			return { k: `k${below(3)}`, at, ...(v !== undefined && { v }) };
		});
		const parameters = { timeDimension: unit, timeField: 'at', timezone, metrics: metrics('v') };
		const faults = [
			{ failCommands: ['commitTransaction'], closeConnection: true },
			{ failCommands: ['commitTransaction'], errorCode: 251 },
			{ failCommands: ['commitTransaction'], errorCode: 50 },
			{ failCommands: ['commitTransaction'], writeConcernError: { code: 100, errmsg: 'unmet' } },
			{ failCommands: ['update', 'insert'], errorCode: 112 },
			{ failCommands: ['update'], errorCode: 8 },
		];
		const deliver = async ([start, end]: number[]) => {
			const { outcomes } = await roll(rows.slice(start, end), parameters, {
				origin: originOf(start, end),
			});
			return !outcomes.some(isFault);
		};
		const delivered: number[][] = [];
		let hits = 0;
		let failures = 0;
		for (let start = 0; start < rows.length;) {
			const batch = [start, (start = Math.min(rows.length, start + 1 + below(150)))];
			delivered.push(batch);
			const failPoint = await mongo.failCommand(faults[(seed + delivered.length) % faults.length]);
			const runs = [batch, ...(random() < 0.3 ? [batch, delivered[below(delivered.length)]] : [])];
			const results = await Promise.all(runs.map(deliver));
			hits += await failPoint.off();
			if (results[0]) continue;
			failures++;
			expect(await deliver(batch)).toBe(true);
		}
		expect(hits).toBeGreaterThan(8);
		expect(failures).toBeGreaterThan(1);
		await expectGroups(await recompute(rows, 'k', 'v', unit, timezone), unit);
	},
	60_000,
);

describe('writers that race for the same groups lose nothing', () => {
	const items = range(60).map((index) => ({ k: `k${index % 20}`, v: 2 }));
	const race = (parameters: object, uri: string) =>
		Promise.all(
			// Each has another collection too, so that they do not take turns within this process.
			range(6).map(async (writer) => {
				const { outcomes } = await write(
					[...items, { k: 'own', v: 0, to: `own${writer}` }],
					(item) => ({
						...{ operation: 'rollup', dimensions: 'k', metrics: metricRows('count', 'sum v') },
						...{ collection: item.to ?? 'target', ...parameters },
					}),
					{ uri, host: hostFor() },
				);
				expect(outcomes.find(isFault)).toBeUndefined();
			}),
		);
	const totals = range(20).map(() => ({ count: 36, sum_v: 72 }));

	test.each([{}, { checkpointStore: 'none' }, { checkpointStore: 'none', timeDimension: 'year' }])(
		'with %j',
		async (parameters) => {
			await race(parameters, mongo.uri);
			await race(parameters, mongo.uri);
			expect(await groups()).toMatchObject(totals);
		},
	);

	test('on a standalone server, where a hint says that it is at least once', async () => {
		const own = await startMongo({ members: 'standalone' });
		try {
			await race({}, own.uri);
			const once = () => roll([...items, ...items, ...items], { batchId: 'a' }, { uri: own.uri });
			expect((await once()).warnings.join()).toMatch(/standalone.*at least once/);
			expect(new Set((await once()).statuses)).toEqual(new Set(['skipped']));
			const stored = await own.client
				.db(mongo.db.databaseName)
				.collection('target')
				.find()
				.toArray();
			expect(stored).toMatchObject(range(20).map(() => ({ count: 27, sum_v: 54 })));
		} finally {
			await closeAllClients();
			await own.stop();
		}
	}, 60_000);
});
