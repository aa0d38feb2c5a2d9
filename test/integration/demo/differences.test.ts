import { Double, Long } from 'mongodb';
import { copyDifferences, rollupDifferences } from '../../../scripts/demo/differences';
import { COPY, ROLLUP, SOURCE } from '../../../scripts/demo/flightsWorkflow';
import { useMongo } from '../../support/mongo';

const mongo = useMongo();
const day = new Date('2001-01-01');
const flights = [1, 3, 5].map((delay) => ({
	_id: delay,
	origin: 'DTW',
	date: new Date(`2001-01-01T0${delay}:00Z`),
	delay,
	distance: new Double(1750),
}));
const figures = { count: 3, sum_delay: 9, avg_delay: 3, min_delay: 1, max_delay: 5 };
const collection = (name: string) => mongo.db.collection<any>(name);
const differences = async () => [
	...(await copyDifferences(mongo.db)),
	...(await rollupDifferences(mongo.db)),
];

beforeEach(async () => {
	await collection(SOURCE).insertMany(flights);
	await collection(COPY).insertMany(flights);
	await collection(ROLLUP).insertOne({ origin: 'DTW', day, ...figures, stddev_delay: 2 });
});

test("the demo's check accepts a true copy and rollup", async () => {
	expect(await differences()).toEqual([]);
});

test.each([
	[COPY, { distance: 1750 }, '"distance":{"$numberInt":"1750"}'],
	[COPY, { delay: Long.fromNumber(1) }, '"delay":{"$numberLong":"1"}'],
	[COPY, { date: flights[0].date.toISOString() }, '"date":"2001'],
	[ROLLUP, { count: 4 }, 'count 4 instead of 3'],
	[ROLLUP, { avg_delay: 3.0001 }, 'avg_delay 3.0001 instead of 3'],
	[ROLLUP, { stddev_delay: null }, 'stddev_delay null instead of 2'],
])('it notices in %s the change %j', async (name, change, message) => {
	await collection(name).updateOne({}, { $set: change });
	expect(await differences()).toEqual([expect.stringContaining(message)]);
});

test('it notices a lost document and a repeated group', async () => {
	await collection(COPY).deleteOne({ _id: 3 });
	await collection(ROLLUP).insertOne({ origin: 'DTW', day, ...figures, stddev_delay: 2 });
	expect(await differences()).toEqual([
		expect.stringContaining('is missing'),
		expect.stringContaining('should not be there'),
	]);
});

test('it does not pass when nothing was streamed', async () => {
	await mongo.db.dropDatabase();
	expect(await differences()).toHaveLength(2);
});
