import { type AnyBulkWriteOperation, Decimal128, type Document, ObjectId } from 'mongodb';

import type { Backlog } from './drainRuns';
import { amountOf, itemOf, skuOf } from './nodes/items';
import type { Stage } from './stage';
import { SMALL } from './writeRuns';

type Order = Document & { _id: number | ObjectId };

export type OrderMaker = (n: number) => Order;

const LOAD_SIZE = 10_000;

export const smallOrder = (n: number): Order => ({
	_id: n,
	...itemOf(n, { bytes: SMALL, run: 1 }),
	ship: { state: 'new' },
});

const objectIdOf = (n: number): ObjectId => new ObjectId(n.toString(16).padStart(24, '0'));

/** About 1 KB, with ObjectIds, dates, decimals and an array of subdocuments. */
export const typicalOrder = (n: number): Order => ({
	...smallOrder(n),
	_id: objectIdOf(n),
	customer: objectIdOf(n % 4999),
	placed: new Date(1_700_000_000_000 + n * 1000),
	total: new Decimal128(amountOf(n).toFixed(2)),
	ship: { state: 'new', due: new Date(1_700_400_000_000 + n * 1000) },
	lines: Array.from({ length: 6 }, (_, line) => ({
		product: objectIdOf(line + (n % 997)),
		sku: skuOf(n + line),
		title: `Article ${line} of order ${n}`,
		quantity: line + 1,
		price: new Decimal128(amountOf(n + line).toFixed(2)),
	})),
});

/** A source under mixed traffic: 30% inserts, 60% updates with a nested field, 10% deletes. */
export class Orders {
	private oldest = 0;
	private next = 0;
	private updates = 0;

	constructor(
		private readonly stage: Stage,
		private readonly collection: string,
		private readonly orderOf: OrderMaker,
	) {}

	async load(count: number): Promise<Backlog> {
		return await this.backlogOf(count, () => this.insert());
	}

	/** With `hot`, all updates go to that many documents, the newest at the start. */
	async change(count: number, hot?: number): Promise<Backlog> {
		const { next } = this;
		const updated = (step: number): number =>
			hot ? next - 1 - (step % hot) : this.oldest + (step % (this.next - this.oldest));
		return await this.backlogOf(count, (at) => this.write(at % 10, updated));
	}

	private async backlogOf(
		count: number,
		writeAt: (at: number) => AnyBulkWriteOperation<Order>,
	): Promise<Backlog> {
		const { collection, stage } = this;
		const { operationTime } = await stage.db.command({ ping: 1 });
		const { t, i } = operationTime as Backlog['startAt'];
		for (let first = 0; first < count; first += LOAD_SIZE) {
			const length = Math.min(LOAD_SIZE, count - first);
			const writes = Array.from({ length }, (_, at) => writeAt(first + at));
			await stage.db.collection<Order>(collection).bulkWrite(writes);
		}
		return { collection, count, startAt: { t, i: i + 1 } };
	}

	private insert(): AnyBulkWriteOperation<Order> {
		return { insertOne: { document: this.orderOf(this.next++) } };
	}

	private write(turn: number, updated: (step: number) => number): AnyBulkWriteOperation<Order> {
		if (turn < 3) return this.insert();
		if (turn === 9) return { deleteOne: { filter: { _id: this.orderOf(this.oldest++)._id } } };
		const n = ++this.updates;
		const { _id } = this.orderOf(updated(n * 7919));
		const $set = { amount: amountOf(n), 'ship.state': `step ${n}` };
		return { updateOne: { filter: { _id }, update: { $set } } };
	}
}
