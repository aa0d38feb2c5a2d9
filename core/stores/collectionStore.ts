import { randomUUID } from 'node:crypto';

import type { Collection, Db } from 'mongodb';

import { ServerCode, serverCodeOf } from '../mongo/serverCodes';
import { StreamsError } from '../support/errors';
import { type CheckpointStore, OWN_COLLECTION_PREFIX } from './store';

const CHECKPOINT_COLLECTION = `${OWN_COLLECTION_PREFIX}checkpoints`;

interface CheckpointDocument {
	_id: string;
	text?: string;
	owner?: string | null;
	/** Counts the owner's saves, so that one that arrives late cannot undo a newer one. */
	saves?: number;
}

/** The write concern for what an election must not roll back. */
export const MAJORITY = { writeConcern: { w: 'majority' } } as const;

/**
 * `load` takes a lease, timed by the server's clock. Only its holder can save, so an instance
 * that was paused and displaced finds out before it does any harm.
 */
export class CollectionStore implements CheckpointStore {
	private readonly owner = randomUUID();
	private readonly leaseEnd: object;
	private saves = 0;
	private renewal?: NodeJS.Timeout;
	private isClosed = false;

	constructor(
		private readonly database: () => Promise<Db>,
		private readonly key: string,
		private readonly leaseMs = 15_000,
	) {
		this.leaseEnd = { $add: ['$$NOW', leaseMs] };
	}

	async load(): Promise<string | undefined> {
		// A missing date is less than any date.
		const isFree = { $or: [{ $lt: ['$leaseUntil', '$$NOW'] }, { $eq: ['$owner', this.owner] }] };
		const ifFree = (value: unknown, field: string): object => ({ $cond: [isFree, value, field] });
		const takeLease = {
			owner: ifFree(this.owner, '$owner'),
			leaseUntil: ifFree(this.leaseEnd, '$leaseUntil'),
			saves: ifFree(this.saves, '$saves'),
		};
		const collection = await this.collection();
		const stored = await collection.findOneAndUpdate({ _id: this.key }, [{ $set: takeLease }], {
			...MAJORITY,
			upsert: true,
			returnDocument: 'after',
		});
		if (stored?.owner !== this.owner) throw this.heldElsewhere();
		const renew = (): void => void this.updateIfOurs({ leaseUntil: this.leaseEnd });
		if (!this.isClosed) this.renewal ??= setInterval(renew, this.leaseMs / 3).unref();
		return stored.text === undefined ? undefined : String(stored.text);
	}

	/** Takes no lease, so the holder may have moved on since. */
	async peek(): Promise<string | undefined> {
		const collection = await this.collection();
		return (await collection.findOne({ _id: this.key }))?.text;
	}

	async save(text: string): Promise<void> {
		const saves = ++this.saves;
		const collection = await this.collection();
		try {
			// The upsert restores a record that went with its database, and clashes with another's.
			await collection.updateOne(
				{ _id: this.key, owner: this.owner, saves: { $lt: saves } },
				[{ $set: { text: { $literal: text }, saves, leaseUntil: this.leaseEnd } }],
				{ ...MAJORITY, upsert: true },
			);
		} catch (error) {
			throw serverCodeOf(error) === ServerCode.duplicateKey ? this.heldElsewhere() : error;
		}
	}

	async close(): Promise<void> {
		this.isClosed = true;
		if (!this.renewal) return;
		clearInterval(this.renewal);
		await this.updateIfOurs({ owner: null, leaseUntil: null });
	}

	/** A failure only lets the lease run out, which the next save finds and reports. */
	private async updateIfOurs(fields: object): Promise<void> {
		await this.collection()
			.then((collection) =>
				collection.updateOne({ _id: this.key, owner: this.owner }, [{ $set: fields }]),
			)
			.catch(() => undefined);
	}

	private async collection(): Promise<Collection<CheckpointDocument>> {
		return (await this.database()).collection(CHECKPOINT_COLLECTION);
	}

	private heldElsewhere(): StreamsError {
		return new StreamsError(
			'LEASE_HELD',
			`Another instance holds the checkpoint "${this.key}"`,
			`This one takes over within ${this.leaseMs / 1000} seconds after the other has stopped and its last batch has ended. If both should run, give each its own 'Checkpoint Name'.`,
		);
	}
}
