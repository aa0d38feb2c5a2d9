import { Decimal128, type Document } from 'mongodb';

import { seededRandom } from '../../../scripts/harness/seededRandom';
import { waitFor } from '../../support/mongo';
import { FAILED, SUCCEEDED, useStreams } from '../../support/streamHost';
import { metricRows, useRoller } from './roller';

const watch = useStreams();
const { mongo, roll, groups } = useRoller();

const source = (name = 'rows') => mongo.db.collection<any>(name);
const ALL = ['insert', 'update', 'replace', 'delete', 'drop', 'rename'];

/** A version 2 trigger into a version 2 Roll Up, whose `parameters` may be changed later. */
function follow(trigger: object = {}, parameters: Record<string, unknown> = {}) {
	const host = watch(mongo, { version: 2, lookupFullDocument: 'updateLookup', ...trigger });
	const [faults, warnings]: string[][] = [[], []];
	host.handle = async ({ items, origin }) => {
		const report = await roll(items, { version: 2, ...parameters }, { origin });
		const failed = report.outcomes.flatMap((one) => ('error' in one ? one.error.fullMessage : []));
		faults.push(...failed);
		warnings.push(...report.warnings);
		return failed.length > 0 ? FAILED : SUCCEEDED;
	};
	let marks = 0;
	/** Waits until all changes so far are written. Each mark leaves again. */
	async function caughtUp() {
		await waitFor('the copy', () => host.checkpoint.copy.queue.length === 0);
		const _id = `mark ${marks++}`;
		await source().insertOne({ _id, at: new Date(0) });
		await source().deleteOne({ _id });
		const isMark = (item) => item.operationType === 'delete' && item.documentKey._id === _id;
		await waitFor('the mark', () => faults.length > 0 || host.items.some(isMark));
		await waitFor('its write', () => faults.length > 0 || host.checkpoint.pending.length === 0);
		expect(faults).toEqual([]);
	}
	return { host, faults, warnings, caughtUp };
}

const NOT_REFUNDED = {
	conditions: [{ field: 'status', operator: 'notEquals', value: 'refunded' }],
	onNoLongerMatching: 'delete',
};

test.each([
	['counts as it is', {}, 'DE 80'],
	['leaves with its condition', NOT_REFUNDED, ''],
])('an order that is paid, edited, refunded and deleted %s', async (_name, trigger, refunded) => {
	const { host, caughtUp } = follow(trigger);
	await host.start();
	const totals = [];
	for (const change of [
		() => source().insertOne({ _id: 1, k: 'DE', v: 100 }),
		...[{ status: 'paid' }, { v: 80 }, { status: 'refunded' }].map(
			($set) => () => source().updateOne({ _id: 1 }, { $set }),
		),
		() => source().deleteOne({ _id: 1 }),
	]) {
		await change();
		await caughtUp();
		totals.push((await groups()).map(({ k, sum_v }) => `${k} ${sum_v}`).join());
	}
	expect(totals).toEqual(['DE 100', 'DE 100', 'DE 80', refunded, '']);
});

const EVERY_METRIC = metricRows(
	...['count', 'count v', 'sum v', 'sum d', 'avg v', 'min v', 'max v', 'range v', 'variance v'],
	...['stddev v', 'median v', 'mode v', 'countDistinct w.x', 'first w.x', 'last w.x'],
	...['accumulator v', 'fullText w.x'],
);
const rounded = (value: number | null) => (value === null ? null : Number(value.toFixed(6)));
const sorted = (list) => list.toSorted((a, b) => (a < b ? -1 : Number(a > b)));

async function grouped(): Promise<Document[]> {
	const $group = {
		_id: { k: '$k', day: { $dateTrunc: { date: '$at', unit: 'day' } } },
		...{ count: { $sum: 1 }, sum_v: { $sum: '$v' }, sum_d: { $sum: '$d' }, avg: { $avg: '$v' } },
		...{ min_v: { $min: '$v' }, max_v: { $max: '$v' }, stddev: { $stdDevSamp: '$v' } },
		...{ values: { $push: '$v' }, words: { $push: '$w.x' }, distinct: { $addToSet: '$w.x' } },
	};
	const pipeline = [{ $unionWith: 'more' }, { $sort: { at: 1 } }, { $group }];
	const found = await source()
		.aggregate([...pipeline, { $sort: { '_id.k': 1, '_id.day': 1 } }])
		.toArray();
	return found.map(({ _id, avg, stddev, values, words, distinct, ...same }) => {
		const list = sorted(values);
		const times = (value) => list.filter((other) => other === value).length;
		const middle = [Math.floor((list.length - 1) / 2), Math.floor(list.length / 2)];
		return {
			..._id,
			...same,
			count_v: list.length,
			avg_v: rounded(avg),
			range_v: list.length > 0 ? same.max_v - same.min_v : null,
			stddev_v: rounded(stddev),
			variance_v: stddev === null ? null : expect.closeTo(stddev ** 2, 5),
			median_v: list.length > 0 ? (list[middle[0]] + list[middle[1]]) / 2 : null,
			mode_v: [...new Set(list)].filter((value) => times(value) === Math.max(...list.map(times))),
			countDistinct_w_x: distinct.length,
			first_w_x: words[0],
			last_w_x: words.at(-1),
			accumulator_v: list,
			fullText_w_x: sorted(words),
		};
	});
}

const figures = async () =>
	(await mongo.db.collection('target').find().sort({ k: 1, day: 1 }).toArray()).map(
		({ _id, id: _text, _rollup, ...group }) => ({
			...group,
			avg_v: rounded(group.avg_v),
			stddev_v: rounded(group.stddev_v),
			accumulator_v: sorted(group.accumulator_v),
			fullText_w_x: sorted(group.fullText_w_x.split(' ')),
		}),
	);

function churner(seed: number) {
	const random = seededRandom(seed);
	const below = (count: number) => Math.floor(random() * count);
	let tick = 0;
	// One group is large enough to be refilled by index, and the others come and go.
	const content = () => ({
		k: random() < 0.8 ? 'big' : `k${below(12)}`,
		at: new Date(Number(random() < 0.15) * 86_400_000 + below(800) * 100_000 + tick++),
		...(random() < 0.9 && { v: below(60) / 2 }),
		...(random() < 0.1 && { d: new Decimal128(['1.5', '2.25', '0.125'][below(3)]) }),
		w: { x: `w${below(40)}` },
	});
	const change = () => {
		const [filter, draw, { k, at, v = 0, w }] = [{ _id: below(70) }, random(), content()];
		if (draw < 0.4) return { replaceOne: { filter, replacement: content(), upsert: true } };
		if (draw < 0.52) return { deleteOne: { filter } };
		const $set = [{ k }, { at }, { v }, { 'w.x': w.x }, { other: tick }][below(5)];
		return { updateOne: { filter, update: { $set } } };
	};
	return async (count: number) => {
		for (const name of ['rows', 'more'])
			await source(name).bulkWrite(Array.from({ length: count }, change));
	};
}

test.each([
	[1, { maxBatchSize: 25 }],
	[2, { maxBatchSize: 40, maxPartitionCount: 3 }],
])(
	'churn equals $group across a copy, a rewind and a second copy: seed %i',
	async (seed, given) => {
		const churn = churner(seed);
		await churn(200);
		const { host, caughtUp } = follow(
			{ collection: 'rows, more', startupMode: 'copyExisting', outputExtendedJson: true, ...given },
			{ metrics: EVERY_METRIC, timeDimension: 'day', timeField: 'at' },
		);
		const compare = async () => {
			await churn(60);
			await caughtUp();
			// With partitions, the mark speaks for one of them only.
			await waitFor(
				'equal figures',
				async () => {
					try {
						expect(await figures()).toEqual(await grouped());
						return true;
					} catch {
						return false;
					}
				},
				{ timeoutMs: 5000 },
			).catch(() => undefined);
			expect(await figures()).toEqual(await grouped());
		};
		await host.start();
		await compare();
		const { operationTime: time } = await mongo.db.command({ ping: 1 });
		await compare();
		await host.stop();
		const startAtOperationTime = `Timestamp(${time.t}, ${time.i})`;
		await host.start({ startupMode: 'timestamp', startAtOperationTime });
		await compare();
		await host.stop();
		// The trigger never sees these changes, so only the copy can show which documents have left.
		await churn(100);
		const discarding = { startAtOperationTime: '', forceDeleteTempCheckpointLocation: true };
		await host.start({ startupMode: 'copyExisting', ...discarding });
		await compare();
	},
);

test('a dropped source takes its shares away, and a swapped-in one brings its own', async () => {
	for (const name of ['rows', 'more']) await source(name).insertOne({ _id: 1, k: name, v: 1 });
	const trigger = { collection: 'rows, more', startupMode: 'copyExisting', operationTypes: ALL };
	const { host, caughtUp } = follow(trigger);
	await host.start();
	await caughtUp();
	expect(await groups()).toMatchObject([{ k: 'more' }, { k: 'rows' }]);
	await source('more').drop();
	await caughtUp();
	expect(await groups()).toMatchObject([{ k: 'rows' }]);
	await source('next').insertOne({ _id: 2, k: 'next', v: 5 });
	await source('next').rename('rows', { dropTarget: true });
	await waitFor('the new documents', async () => (await groups())[0]?.k === 'next');
	await caughtUp();
	expect(await groups()).toEqual([{ _id: 'next', k: 'next', count: 1, sum_v: 5 }]);
});

test('a swapped-in source that no copy brings stops the rollup, until one does', async () => {
	const { host, faults, caughtUp } = follow({ operationTypes: ALL });
	await host.start();
	await source('rows').insertOne({ _id: 1, k: 'old', v: 1 });
	await caughtUp();
	await source('next').insertOne({ _id: 2, k: 'next', v: 5 });
	await source('next').rename('rows', { dropTarget: true });
	await waitFor('the refusal', () => /was swapped in/.test(faults.join()), { timeoutMs: 8000 });
	await host.stop();
	expect(await groups()).toMatchObject([{ k: 'old' }]);
	await host.start({ startupMode: 'copyExisting' });
	await waitFor('the new documents', async () => (await groups())[0]?.k === 'next');
	expect(await groups()).toEqual([{ _id: 'next', k: 'next', count: 1, sum_v: 5 }]);
});

test('a metric added later is null and says so, until one publish rebuilds it', async () => {
	const parameters = { metrics: metricRows('sum v') };
	const { host, caughtUp, warnings } = follow({}, parameters);
	await host.start();
	await source().insertMany([1, 2].map((n) => ({ _id: n, k: 'a', v: n, w: 10 * n })));
	await caughtUp();
	parameters.metrics = metricRows('max v', 'sum w');
	await source().insertOne({ _id: 3, k: 'a', v: 0, w: 30 });
	await caughtUp();
	const group = { _id: 'a', k: 'a', max_v: 2 };
	expect(await groups()).toEqual([{ ...group, sum_w: null, _incomplete: ['sum_w'] }]);
	expect(warnings.join()).toMatch(/"sum_w" was added.*'Existing Documents'/);
	await host.stop();
	await host.start({ startupMode: 'copyExisting' });
	await caughtUp();
	expect(await groups()).toEqual([{ ...group, sum_w: 60 }]);
});
