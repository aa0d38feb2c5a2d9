import type { INode, IWorkflowSettings } from 'n8n-workflow';

import { demand } from './contest';
import { type Backlog, rateThrough } from './drainRuns';
import { type OrderMaker, Orders } from './orders';
import type { Stage } from './stage';
import { TARGET } from './writeRuns';

const [SOURCE, BEFORE] = ['mirrored', 'mirroredBefore'];

/** A source of orders, and a target that each run has to make equal to it. */
export class MirrorSource {
	readonly orders: Orders;

	private constructor(
		readonly stage: Stage,
		orderOf: OrderMaker,
	) {
		this.orders = new Orders(stage, SOURCE, orderOf);
	}

	static async empty(stage: Stage, orderOf: OrderMaker): Promise<MirrorSource> {
		// Other suites leave a target with indexes.
		for (const name of [SOURCE, TARGET]) await stage.db.dropCollection(name);
		await stage.db.createCollection(SOURCE);
		return new MirrorSource(stage, orderOf);
	}

	/** Each later run starts with a target that is as the source was before these changes. */
	async changedBy(change: (orders: Orders) => Promise<Backlog>): Promise<Backlog> {
		await this.copy(SOURCE, BEFORE);
		return await change(this.orders);
	}

	mirroring(
		{ count }: Backlog,
		nodes: INode[],
		settings?: IWorkflowSettings,
	): () => Promise<number> {
		return this.checked(() => rateThrough(this.stage, count, nodes, settings));
	}

	checked(run: () => Promise<number>): () => Promise<number> {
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
