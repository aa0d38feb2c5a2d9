// Version 2 with every default and with executions saved, beside hand-written scripts.
import type { INode } from 'n8n-workflow';

import { demand, interleave, type Row } from '../contest';
import { type Backlog, inVersion2, mirrorNodes, ourTrigger, rateThrough } from '../drainRuns';
import { type OrderMaker, Orders, smallOrder, typicalOrder } from '../orders';
import { copyScript, mirrorScript, watchScript } from '../scripts';
import { HOSTED_DELAY_MS, type Route, type Stage } from '../stage';
import { TARGET } from '../writeRuns';

const [SOURCE, BEFORE] = ['mirrored', 'mirroredBefore'];
const HOT_DOCUMENTS = 100;
const unit = 'events/s';

/** A source of orders, and the rows that are measured on its changes. */
class Source {
	readonly orders: Orders;

	private constructor(
		private readonly stage: Stage,
		orderOf: OrderMaker,
	) {
		this.orders = new Orders(stage, SOURCE, orderOf);
	}

	static async empty(stage: Stage, orderOf: OrderMaker): Promise<Source> {
		// Other suites leave a target with indexes.
		for (const name of [SOURCE, TARGET]) await stage.db.dropCollection(name);
		await stage.db.createCollection(SOURCE);
		return new Source(stage, orderOf);
	}

	/** Each later run starts with a target that is as the source was before these changes. */
	async changedBy(change: (orders: Orders) => Promise<Backlog>): Promise<Backlog> {
		await this.copy(SOURCE, BEFORE);
		return await change(this.orders);
	}

	async mirrorRow(work: string, backlog: Backlog, route: Route = this.stage.local): Promise<Row> {
		const rates = await interleave(this.stage.options.rounds, {
			ours: this.checked(this.through(backlog, mirrorNodes(route, backlog))),
			theirs: this.checked(() => mirrorScript(route.uri, backlog)),
		});
		return { work: `Mirror, ${work}`, beside: 'the script', unit, ...rates, atLeast: 0.8 };
	}

	async drainRow(work: string, backlog: Backlog): Promise<Row> {
		const { local, options } = this.stage;
		const rates = await interleave(options.rounds, {
			ours: this.through(backlog, [inVersion2(ourTrigger(local, backlog))]),
			theirs: () => watchScript(local.uri, backlog),
		});
		const beside = 'a bare `watch` cursor';
		return { work: `Trigger alone, ${work}`, beside, unit, ...rates, atLeast: 0.6 };
	}

	/** A run is so long that it needs fewer rounds. */
	async copyRow(work: string, backlog: Backlog): Promise<Row> {
		const { local, options } = this.stage;
		const copying = { startupMode: 'copyExisting', startAtOperationTime: '' };
		const rates = await interleave(Math.ceil(options.rounds / 3), {
			ours: this.checked(this.through(backlog, mirrorNodes(local, backlog, copying))),
			theirs: this.checked(() => copyScript(local.uri, backlog)),
		});
		const beside = 'a cursor into `insertMany`';
		return { work: `Copy, ${work}`, beside, unit: 'documents/s', ...rates, atLeast: 0.7 };
	}

	private through({ count }: Backlog, nodes: INode[]): () => Promise<number> {
		return () => rateThrough(this.stage, count, nodes);
	}

	private checked(run: () => Promise<number>): () => Promise<number> {
		return async () => {
			await this.copy(BEFORE, TARGET);
			const rate = await run();
			const hashing = { dbHash: 1, collections: [SOURCE, TARGET] };
			const { collections } = await this.stage.db.command(hashing);
			demand("the target's hash", collections[TARGET], collections[SOURCE]);
			return rate;
		};
	}

	private async copy(from: string, to: string): Promise<void> {
		const stages = [{ $out: to }];
		await this.stage.db.collection(from).aggregate(stages).toArray();
	}
}

/** A script's clock starts after its first batch, so there must be several. */
const scaled = (stage: Stage, count: number): number => Math.max(stage.scaled(count), 3000);

export async function* smallMirror(stage: Stage): AsyncGenerator<Row> {
	const count = scaled(stage, 200_000);
	const source = await Source.empty(stage, smallOrder);
	const inserts = await source.changedBy((orders) => orders.load(count));
	yield await source.mirrorRow('200,000 inserts of 250 bytes', inserts);
	yield await source.drainRow('200,000 inserts of 250 bytes', inserts);
	const mixed = await source.changedBy((orders) => orders.change(count));
	yield await source.mirrorRow('200,000 mixed events of 250 bytes', mixed);
}

export async function* typicalMirror(stage: Stage): AsyncGenerator<Row> {
	const count = scaled(stage, 200_000);
	const source = await Source.empty(stage, typicalOrder);
	const inserts = await source.changedBy((orders) => orders.load(count));
	yield await source.mirrorRow('200,000 inserts of 1 KB', inserts);
	const mixed = await source.changedBy((orders) => orders.change(count));
	yield await source.mirrorRow('200,000 mixed events of 1 KB', mixed);
}

/** Each row has a backlog of its own, since the runs of two rows would push one out of the oplog. */
export async function* otherMirrors(stage: Stage): AsyncGenerator<Row> {
	const count = scaled(stage, 200_000);
	const source = await Source.empty(stage, typicalOrder);
	await source.orders.load(count);
	const mixed = await source.changedBy((orders) => orders.change(count));
	const work = '200,000 mixed events of 1 KB';
	yield await source.mirrorRow(`${work}, ${HOSTED_DELAY_MS} ms away`, mixed, stage.hosted);
	const hot = await source.changedBy((orders) => orders.change(count, HOT_DOCUMENTS));
	yield await source.mirrorRow(`${work}, ${HOT_DOCUMENTS} hot documents`, hot);
}

export async function* copy(stage: Stage): AsyncGenerator<Row> {
	const source = await Source.empty(stage, smallOrder);
	const documents = await source.changedBy((orders) => orders.load(scaled(stage, 1_000_000)));
	yield await source.copyRow('1,000,000 documents of 250 bytes', documents);
}
