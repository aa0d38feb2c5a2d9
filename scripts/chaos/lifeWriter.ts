import { setTimeout as sleep } from 'node:timers/promises';
import {
	Long,
	MongoBulkWriteError,
	type AnyBulkWriteOperation,
	type Collection,
	type Document,
} from 'mongodb';
import type { Operation } from './checker';

export const ID_COUNT = 1000;
export const ALL_IDS = Array.from({ length: ID_COUNT }, (_, id) => id);

const SHORTEST_LIFE = 3;
const DUPLICATE_KEY = 11000;
const PATIENCE_MS = 120_000;

export type Row = Document & { _id: number };

/** Gives each id a numbered life: an insert, updates, a delete, and the same again. */
export class LifeWriter {
	/** Only what a majority has acknowledged. */
	readonly lives = new Map<number, Operation[]>(ALL_IDS.map((id) => [id, []]));
	/** Ids that are not deleted for now. */
	readonly spared = new Set<number>();
	written = 0;

	/** Long lives keep a lost update visible in the mirror; short ones bring many deletes. */
	constructor(
		private readonly source: Collection<Row>,
		private readonly longestLife: number,
	) {}

	/** Takes each of these ids one step on. One call at a time. */
	async advance(ids: readonly number[]): Promise<void> {
		const steps = ids
			.map((id) => this.nextStep(id))
			.filter(({ id, operation }) => operation !== 'delete' || !this.spared.has(id));
		await Promise.all(
			['insert', 'update', 'delete'].map(async (kind) => {
				const ofKind = steps.filter(({ operation }) => operation === kind);
				if (ofKind.length > 0) await this.writeOnce(ofKind.map(statementOf));
			}),
		);
		for (const { id, operation } of steps) this.lives.get(id)?.push(operation);
		this.written += steps.length;
	}

	private nextStep(id: number): Step {
		const taken = this.lives.get(id)?.length ?? 0;
		const length = SHORTEST_LIFE + (id % Math.max(1, this.longestLife - SHORTEST_LIFE + 1));
		const age = taken % length;
		const operation = age === 0 ? 'insert' : age === length - 1 ? 'delete' : 'update';
		return { id, step: taken + 1, operation };
	}

	/** Each statement acts only on the step before it, so trying again never writes twice. */
	private async writeOnce(statements: Array<AnyBulkWriteOperation<Row>>): Promise<void> {
		for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(200)) {
			try {
				await this.source.bulkWrite(statements, {
					ordered: false,
					writeConcern: { w: 'majority' },
				});
				return;
			} catch (error) {
				if (wereAllThere(error, statements.length)) return;
				if (Date.now() > deadline) throw error;
			}
		}
	}
}

interface Step {
	id: number;
	step: number;
	operation: Operation;
}

function statementOf({ id: _id, step, operation }: Step): AnyBulkWriteOperation<Row> {
	const filter = { _id, step: step - 1 };
	if (operation === 'delete') return { deleteOne: { filter } };
	if (operation === 'update') {
		// A field for each update, so that a later one cannot cover for one that was lost.
		return { updateOne: { filter, update: { $set: { step, [`u${step}`]: true } } } };
	}
	const typed = { serial: Long.fromBits(step, 2 ** 30 + _id), at: new Date(step * 1000) };
	return { insertOne: { document: { _id, step, born: step, ...typed } } };
}

/** Whether an earlier try had made the inserts that this one did not, and a majority has them. */
function wereAllThere(error: unknown, count: number): boolean {
	if (!(error instanceof MongoBulkWriteError) || error.result.getWriteConcernError()) return false;
	const duplicates = error.result.getWriteErrors().filter(({ code }) => code === DUPLICATE_KEY);
	return error.result.insertedCount + duplicates.length === count;
}
