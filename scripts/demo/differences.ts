import { BSON, type Collection, type Db, type Document } from 'mongodb';
import { COPY, ROLLUP, SOURCE } from './flightsWorkflow';

// Means and deviations are summed in another order by MongoDB, so their last digits may differ.
const RELATIVE_TOLERANCE = 1e-9;

const FIGURES = {
	count: { $sum: 1 },
	sum_delay: { $sum: '$delay' },
	avg_delay: { $avg: '$delay' },
	min_delay: { $min: '$delay' },
	max_delay: { $max: '$delay' },
	stddev_delay: { $stdDevSamp: '$delay' },
};

/** Compares as canonical Extended JSON, so a changed type or field order is a difference. */
export async function copyDifferences(db: Db): Promise<string[]> {
	const read = (collection: Collection): Promise<Document[]> =>
		collection.find({}, { promoteValues: false }).toArray();
	return compare(COPY, await read(db.collection(SOURCE)), await read(db.collection(COPY)), {
		keyOf: ({ _id }) => canonical(_id),
		difference: (expected, found) =>
			canonical(expected) === canonical(found)
				? undefined
				: `is ${canonical(found)} instead of ${canonical(expected)}`,
	});
}

/** Compares the rollup with MongoDB's own `$group` over the source. */
export async function rollupDifferences(db: Db): Promise<string[]> {
	const day = { $dateTrunc: { date: '$date', unit: 'day' } };
	const groups = await db
		.collection(SOURCE)
		.aggregate([
			{ $group: { _id: { origin: '$origin', day }, ...FIGURES } },
			{ $set: { origin: '$_id.origin', day: '$_id.day' } },
		])
		.toArray();
	return compare(ROLLUP, groups, await db.collection(ROLLUP).find().toArray(), {
		keyOf: (group) => JSON.stringify([group.origin, group.day]),
		difference(expected, found) {
			const wrong = Object.keys(FIGURES).find((name) => !isSame(expected[name], found[name]));
			return wrong && `has ${wrong} ${found[wrong]} instead of ${expected[wrong]}`;
		},
	});
}

interface Comparison {
	keyOf(document: Document): string;
	difference(expected: Document, found: Document): string | undefined;
}

function compare(name: string, expected: Document[], found: Document[], by: Comparison): string[] {
	if (expected.length === 0) return [`${SOURCE} is empty, so ${name} proves nothing`];
	const awaited = new Map(expected.map((document) => [by.keyOf(document), document]));
	const differences: string[] = [];
	for (const document of found) {
		const key = by.keyOf(document);
		const counterpart = awaited.get(key);
		awaited.delete(key);
		const difference = counterpart ? by.difference(counterpart, document) : 'should not be there';
		if (difference) differences.push(`${name}: ${key} ${difference}`);
	}
	return [...differences, ...[...awaited.keys()].map((key) => `${name}: ${key} is missing`)];
}

function canonical(value: unknown): string {
	return BSON.EJSON.stringify(value, { relaxed: false });
}

function isSame(expected: unknown, found: unknown): boolean {
	// One flight has no sample deviation.
	if (expected === null) return found === null || found === undefined;
	if (typeof expected !== 'number' || typeof found !== 'number') return false;
	return Math.abs(expected - found) <= RELATIVE_TOLERANCE * Math.max(1, Math.abs(expected));
}
