import { WEEKDAYS } from '../../../core/write/model/rollupOptions';
import { createBucketer, type TimeUnit } from '../../../core/write/rollup/timeBucket';
import { metricRows, useRoller } from './roller';

const { mongo, roll, groups } = useRoller();

const CLOCK_CHANGES = {
	UTC: ['1999-12-31T23:00Z', '1969-12-30T00:00Z', '2024-02-29T00:00Z'],
	'Europe/Berlin': ['2025-03-30T01:00Z', '2025-10-26T01:00Z', '1996-10-27T01:00Z'],
	'America/New_York': ['2025-03-09T07:00Z', '2025-11-02T06:00Z'],
	'Australia/Lord_Howe': ['2021-04-03T15:00Z', '2021-10-02T15:30Z'],
	'Asia/Kathmandu': ['2025-01-01T00:00Z'],
	'America/Sao_Paulo': ['2017-10-15T03:00Z', '2018-02-18T02:00Z'],
	'Atlantic/Azores': ['2021-10-31T01:00Z'],
	'Asia/Amman': ['2020-10-29T22:00Z'],
	'America/Havana': ['2021-03-14T05:00Z', '2021-11-07T05:00Z'],
};
const PERIODS: Array<[TimeUnit, number, number?]> = [
	['second', 45],
	['minute', 15],
	['minute', 7],
	['hour', 1],
	['hour', 6],
	['day', 1],
	['day', 10],
	...WEEKDAYS.map((_, at): [TimeUnit, number, number] => ['week', 1 + (at % 3), at + 1]),
	['month', 5],
	['quarter', 1],
	['quarter', 3],
	['year', 3],
];

test.each(Object.entries(CLOCK_CHANGES))('periods equal $dateTrunc in %s', async (timezone, at) => {
	const times = at.flatMap((change) =>
		Array.from({ length: 200 }, (_, n) => new Date(Date.parse(change) + (n - 100) * 1_000_000)),
	);
	for (const [unit, step, firstWeekday = 1] of PERIODS) {
		const startOfWeek = WEEKDAYS[firstWeekday - 1];
		const $dateTrunc = { date: '$$this', unit, binSize: step, timezone, startOfWeek };
		const [{ starts }] = await mongo.db
			.aggregate([{ $documents: [{ starts: { $map: { input: times, in: { $dateTrunc } } } }] }])
			.toArray();
		const bucketOf = createBucketer(unit, timezone, { step, firstWeekday });
		const differing = times
			.map((time, n) => ({ time, ours: new Date(bucketOf(+time)), server: starts[n] }))
			.filter(({ ours, server }) => +ours !== +server);
		expect({ unit, step, differing: differing.slice(0, 2) }).toEqual({ unit, step, differing: [] });
	}
});

test('the options reach the groups, and another step is another rollup', async () => {
	const weekly = {
		...{ timeDimension: 'week', timeField: 'at', startOfWeek: 'sunday', timeStep: 2 },
		metrics: metricRows('count'),
	};
	const items = [{ k: 'a', at: '2000-01-15T12:00:00Z' }];
	await roll(items, weekly);
	expect(await groups()).toMatchObject([{ week: new Date('2000-01-02'), count: 1 }]);
	const { fault } = await roll(items, { ...weekly, timeStep: 3 });
	expect(fault(0).error.message).toContain('other dimensions');
});
