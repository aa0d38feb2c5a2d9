import type { INode, INodeParameters } from 'n8n-workflow';

import { demand, interleave, type Row } from '../contest';
import { type Backlog, backlogSize, ourTrigger, rateThrough } from '../drainRuns';
import { GROUPS } from '../nodes/items';
import { Orders, smallOrder } from '../orders';
import type { Stage } from '../stage';
import { ourWrite } from '../writeRuns';
import { ROLLUP_PARAMETERS } from './writing';

const [SOURCE, MIRROR, ROLLUP, MERGED] = ['orders', 'ordersMirror', 'ordersRollup', 'ordersMerged'];
const BATCH_SIZE = 1000;
const GROUP_STAGE = {
	$group: {
		_id: '$group',
		count: { $sum: 1 },
		...Object.fromEntries(
			['sum', 'avg', 'min', 'max'].map((op) => [`${op}_amount`, { [`$${op}`]: '$amount' }]),
		),
		stddev_amount: { $stdDevSamp: '$amount' },
	},
};

export async function* followingRollup(stage: Stage): AsyncGenerator<Row> {
	const { db, local } = stage;
	const [size, count] = [stage.scaled(1_000_000), backlogSize(stage, 50_000)];
	const orders = new Orders(stage, SOURCE, smallOrder);
	await orders.load(size);
	await db
		.collection(SOURCE)
		.aggregate([{ $out: MIRROR }])
		.toArray();
	const trigger = (backlog: Backlog, options: INodeParameters = {}): INode =>
		ourTrigger(local, backlog, {
			...{ outputExtendedJson: true, lookupFullDocument: 'updateLookup', maxBatchSize: BATCH_SIZE },
			...options,
		});
	const options = { output: 'results' };
	const mirror = ourWrite(local, { operation: 'applyChanges', collection: MIRROR, options });
	const rollup = ourWrite(local, {
		...ROLLUP_PARAMETERS,
		rollupOf: 'documents',
		collection: ROLLUP,
		options,
	});
	const whole = { collection: SOURCE, count: size, startAt: { t: 0, i: 0 } };
	const copying = { startupMode: 'copyExisting', startAtOperationTime: '' };
	await rateThrough(stage, size, [trigger(whole, copying), rollup]);

	// Each contestant takes each round's traffic, whichever of them goes first.
	const backlogs: Backlog[] = [];
	const taking = (write: INode): (() => Promise<number>) => {
		let round = 0;
		return async () => {
			const backlog = (backlogs[round++] ??= await orders.change(count));
			return await rateThrough(stage, count, [trigger(backlog), write]);
		};
	};
	const merge = async (): Promise<number> => {
		const startedAt = performance.now();
		await db
			.collection(SOURCE)
			.aggregate([GROUP_STAGE, { $merge: MERGED }])
			.toArray();
		return (BATCH_SIZE / (performance.now() - startedAt)) * 1000;
	};
	const rates = await interleave(stage.options.rounds, {
		ours: taking(rollup),
		mirror: taking(mirror),
		merge,
	});

	await merge();
	const figuresOf = async (name: string): Promise<string> => {
		const groups = await db.collection(name).find().sort({ _id: 1 }).limit(GROUPS).toArray();
		return groups.map((g) => [g._id, g.count, g.sum_amount, g.min_amount, g.max_amount]).join();
	};
	demand('the rollup equals $group', (await figuresOf(ROLLUP)) === (await figuresOf(MERGED)), true);
	const [mirrored, held] = [MIRROR, SOURCE].map((name) => db.collection(name).countDocuments());
	demand('the mirrored documents', await mirrored, await held);
	const row = {
		work: 'Rollup of 1,000,000 documents, mixed traffic',
		unit: 'events/s',
		ours: rates.ours,
	} as const;
	yield { ...row, beside: 'our own mirror', theirs: rates.mirror, atLeast: 0.5 };
	yield {
		...row,
		work: `${row.work}, 1,000 an execution`,
		beside: '`$group` and `$merge` after each batch',
		theirs: rates.merge,
	};
}
