import type { INode, INodeParameters } from 'n8n-workflow';

import { MAX_LANES } from '../../core/write/bulk/bulkExecutor';
import { bareDriver } from '../benchPackage';
import { demand, interleave, type Row } from '../contest';
import { GROUPS } from '../nodes/items';
import { builtInNode, DATABASE, type Route, type Stage } from '../stage';
import {
	demandItems,
	freshTarget,
	ourWrite,
	SMALL,
	TARGET,
	timedWrite,
	writerOf,
} from '../writeRuns';

const OVER_BUILT_IN = { insert: 3, update: 1.7, replace: 20 } as const;
/** Short runs vary more, and are cheap to repeat. The built-in replace is not. */
const EXTRA_ROUNDS = { insert: 18, update: 18, replace: 0 } as const;
const DRIVER = 'the bare driver';
const BUILT_IN = "n8n's MongoDB node";
const unit = 'items/s';

type Operation = keyof typeof OVER_BUILT_IN;

const driver = (
	{ uri }: Route,
	operation: Operation | 'actions',
	inFlight = 1,
): ReturnType<typeof bareDriver> =>
	bareDriver({ uri, database: DATABASE, collection: TARGET, operation, inFlight });

const keyed = (operation: Operation, options: INodeParameters = {}): INodeParameters => ({
	operation,
	idFieldList: 'sku',
	options,
});

export async function* bulkWrites(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const load = { count: stage.scaled(10_000), bytes: SMALL };
	for (const operation of ['insert', 'update', 'replace'] as const) {
		const isKeyed = operation !== 'insert';
		const unordered = ourWrite(local, keyed(operation, { ordered: false }));
		const rates = await interleave(stage.options.rounds + EXTRA_ROUNDS[operation], {
			ordered: await timedWrite(stage, ourWrite(local, keyed(operation)), load, isKeyed),
			driver: await timedWrite(stage, driver(local, operation), load, isKeyed),
			unordered: await timedWrite(stage, unordered, load, isKeyed),
			builtIn: await timedWrite(stage, builtInNode(local, operation, TARGET), load, isKeyed),
		});
		const work = `10,000 ${operation}s`;
		yield { work, beside: DRIVER, unit, ours: rates.ordered, theirs: rates.driver, atLeast: 0.9 };
		yield {
			work: `${work}, unordered`,
			beside: BUILT_IN,
			unit,
			ours: rates.unordered,
			theirs: rates.builtIn,
			atLeast: OVER_BUILT_IN[operation],
		};
		if (operation !== 'insert') continue;
		// Shows how much of the goal for inserts the driver itself can reach.
		const overlapped = await interleave(stage.options.rounds + EXTRA_ROUNDS.insert, {
			ours: await timedWrite(stage, unordered, load, false),
			theirs: await timedWrite(stage, driver(local, operation, MAX_LANES), load, false),
		});
		const beside = `${DRIVER}, ${MAX_LANES} commands in flight`;
		yield { work: `${work}, unordered`, beside, unit, ...overlapped };
	}
}

/** The stored items have a `run` of 0, so the check of that field shows that each was added once. */
const FIELD_ACTIONS = [
	{ path: 'placed', action: 'setOnInsert', value: '' },
	{ path: 'run', action: 'increment', value: '' },
	{ path: 'visits', action: 'increment', value: '1' },
	{ path: 'groups', action: 'addToSet', value: 'new' },
];

export async function* fieldActions(stage: Stage): AsyncGenerator<Row> {
	const { local } = stage;
	const load = { count: stage.scaled(10_000), bytes: SMALL };
	const parameters = { ...keyed('update'), fieldActions: { field: FIELD_ACTIONS } };
	const timed = async (contestant: INode): Promise<() => Promise<number>> => {
		const write = await timedWrite(stage, contestant, load, true);
		return async () => {
			const rate = await write();
			const visited = { visits: 1, groups: ['new'] };
			const found = await stage.db.collection(TARGET).countDocuments(visited);
			demand('the number of visited documents', found, load.count);
			return rate;
		};
	};
	const rates = await interleave(stage.options.rounds + EXTRA_ROUNDS.update, {
		ours: await timed({ ...ourWrite(local, parameters), typeVersion: 2 }),
		theirs: await timed(driver(local, 'actions')),
	});
	yield { work: '10,000 updates with field actions', beside: DRIVER, unit, ...rates, atLeast: 0.9 };
}

export async function* singleWrites(stage: Stage): AsyncGenerator<Row> {
	const count = stage.scaled(300);
	const target = await freshTarget(stage);
	let first = 0;
	const timed = async (
		contestant: Parameters<typeof writerOf>[1],
	): Promise<() => Promise<number>> => {
		const write = await writerOf(stage, contestant);
		return async () => (await write({ count: 1, first: first++, bytes: SMALL })).ms;
	};
	const times = await interleave(count, {
		ours: await timed(ourWrite(stage.local, keyed('insert'))),
		theirs: await timed(builtInNode(stage.local, 'insert', TARGET)),
	});
	await demandItems(target, count * 2);
	yield { work: 'One item an execution', beside: BUILT_IN, unit: 'ms', ...times, atMost: 0.6 };
}

export const ROLLUP_PARAMETERS = {
	operation: 'rollup',
	dimensions: 'group',
	metrics: {
		metric: [
			{ operator: 'count' },
			...['sum', 'avg', 'min', 'max', 'stddev'].map((operator) => ({ operator, field: 'amount' })),
		],
	},
	options: { checkpointStore: 'collection', batchId: '={{ $execution.id }}' },
};

export async function* rollup(stage: Stage): AsyncGenerator<Row> {
	const load = { count: stage.scaled(100_000), bytes: SMALL };
	const theirs = await timedWrite(stage, driver(stage.local, 'insert'), load, false);
	await theirs();
	const raw = {
		_id: '$group',
		count: { $sum: 1 },
		sum: { $sum: '$amount' },
		max: { $max: '$amount' },
		stddev: { $stdDevSamp: '$amount' },
	};
	const expected = await stage.db
		.collection(TARGET)
		.aggregate([{ $group: raw }])
		.toArray();
	const write = await writerOf(
		stage,
		ourWrite(stage.local, { ...ROLLUP_PARAMETERS, collection: 'groups' }),
	);
	const groups = stage.db.collection('groups');
	const ours = async (): Promise<number> => {
		await groups.deleteMany({});
		const { ms } = await write(load);
		const found = new Map(
			(await groups.find().toArray()).map((group) => [String(group._id), group]),
		);
		demand('the number of groups', found.size, GROUPS);
		for (const { _id, count, sum, max, stddev } of expected) {
			const group = found.get(_id as string);
			const figures = [
				group?.count,
				group?.sum_amount,
				group?.max_amount,
				Number(group?.stddev_amount).toFixed(6),
			];
			demand(`group ${_id}`, figures.join(), [count, sum, max, Number(stddev).toFixed(6)].join());
		}
		return (load.count / ms) * 1000;
	};
	await ours();
	const rates = await interleave(stage.options.rounds, { ours, theirs });
	yield {
		work: 'Rollup of 100,000 items, exactly once',
		beside: `${DRIVER}, inserting`,
		unit,
		...rates,
		atLeast: 1.5,
	};
}
