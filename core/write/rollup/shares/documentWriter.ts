import type { Filter } from 'mongodb';

import { namespaceText } from '../../../mongo/collectionFacts';
import { explainError } from '../../../mongo/explainError';
import { primaryDb } from '../../../mongo/primaryDb';
import { shortHash } from '../../../support/hash';
import { Pacer } from '../../../support/pacer';
import { type Chunk, type ChunkWriter, unconfirmedOutcomes } from '../../commit/commitChunks';
import { Fence } from '../../commit/fence';
import { SUPERSEDED } from '../../commit/fencedWriter';
import { rolledBack } from '../../commit/itemWriter';
import { inTransaction, UnknownCommit } from '../../commit/transaction';
import { type DoneOutcome, isFault, type ItemOutcome } from '../../model/outcome';
import type { GroupedInput } from '../groups';
import { groupJson } from '../groupStore';
import { sourcePrefix } from './documentChange';
import { addsTheSame, type GroupId, type Share, SHARE_FORMAT, valuesOf } from './share';
import { ShareStore } from './shareStore';
import { type DocumentRollup, GroupRefused, ShareTransaction } from './shareTransaction';

const MAX_CHUNK_SHARES = 5000;
const MAX_CHUNK_GROUP_BYTES = 32 * 1024 * 1024;
const SKIPPED: DoneOutcome = { status: 'skipped' };
const again = (): Chunk => ({ outcomes: new Map(), isVoid: true });

/** Thrown to abort a transaction that a later delivery of the same events has overtaken. */
class Superseded extends Error {}

/**
 * Keeps groups equal to the documents as they are now. Setting a share twice changes nothing, so
 * this needs no commit log. Like a mirror, it needs a `Fence` against late executions.
 */
export class DocumentWriter implements ChunkWriter {
	readonly isOrdered = false;
	readonly contendsFor: string;
	private readonly fence?: Fence;
	private readonly limit: number;
	private readonly refused = new Map<number, ItemOutcome>();
	private readonly pacer = new Pacer();

	constructor(
		private readonly rollup: DocumentRollup,
		private readonly input: GroupedInput,
	) {
		const { context, plan, target } = rollup;
		const { client, host, origin, server } = context;
		if (host && origin?.batch)
			this.fence = new Fence(primaryDb(client, target.database), host.writerId, origin.batch);
		this.contendsFor = [server.deploymentId, namespaceText(target)].join();
		this.limit = Math.floor(MAX_CHUNK_GROUP_BYTES / plan.usualGroupBytes);
	}

	async write(pending: readonly number[]): Promise<Chunk> {
		const { context } = this.rollup;
		const faults = new Map<number, ItemOutcome>();
		for (const index of pending) {
			const item = this.refused.get(index) ?? this.input.items[index];
			if ('status' in item && isFault(item)) faults.set(index, item);
		}
		const [firstFailed] = faults.keys();
		if (firstFailed !== undefined && !context.continuesOnFailure)
			return { outcomes: faults, isVoid: true, stopReason: rolledBack(firstFailed) };

		const sound = pending.filter((index) => !faults.has(index));
		const next = this.nextItems(sound);
		try {
			const outcomes = await this.apply(next);
			if (!outcomes) return again();
			if (next.length === sound.length) await this.removeUncopied();
			return { outcomes: new Map([...faults, ...outcomes]) };
		} catch (error) {
			return this.recover(error, next, pending);
		}
	}

	async close(): Promise<void> {
		// Records that stay are pruned by a later write.
		await this.fence?.prune().catch(() => undefined);
	}

	/** A drop or rename goes alone, since it may take many transactions. */
	private nextItems(pending: number[]): number[] {
		const groups = new Set<unknown>();
		let count = 0;
		for (const index of pending.slice(0, MAX_CHUNK_SHARES)) {
			if (this.input.changes[index].kind === 'clear') return pending.slice(0, count || 1);
			const item = this.input.items[index];
			if (groups.add('row' in item ? item.group : index).size > this.limit) break;
			count++;
		}
		return pending.slice(0, count);
	}

	/** Undefined if the items have to be tried again. */
	private async apply(indexes: number[]): Promise<Map<number, ItemOutcome> | undefined> {
		if (indexes.length === 0) return new Map();
		const change = this.input.changes[indexes[0]];
		if (change.kind !== 'clear') return await this.commit((work) => this.move(work, indexes));
		const { prefixes, changedAt } = change;
		// After a rewind, the shares that came after the drop are already there.
		const filter = changedAt ? { changedAt: { $not: { $gt: changedAt } } } : {};
		const count = this.rollup.isPreview ? 0 : await this.removeShares(prefixes, filter);
		return new Map([[indexes[0], count > 0 ? { status: 'deleted' } : SKIPPED]]);
	}

	private async move(
		work: ShareTransaction,
		indexes: number[],
	): Promise<Map<number, ItemOutcome> | undefined> {
		const { items, changes } = this.input;
		const ids = indexes.flatMap((at) => ('shareId' in changes[at] ? changes[at].shareId : []));
		const named = [
			...new Set(indexes.flatMap((at) => ('row' in items[at] ? items[at].group : []))),
		];
		await work.open(await work.shares.load(ids), named);
		if (await work.wasEmptied()) {
			const { isPreview } = this.rollup;
			do {
				const shares = await work.shares.some(MAX_CHUNK_SHARES);
				if (shares.length === 0) break;
				await work.shares.save(
					[],
					[],
					shares.map(({ _id }) => _id),
				);
			} while (isPreview);
			if (!isPreview) return undefined;
			await work.open(new Map(), named);
		}
		await work.recount();
		const results: Array<[DoneOutcome['status'], GroupId?]> = [];
		for (const [position, index] of indexes.entries()) {
			results.push(this.moveOne(work, index));
			if (position % 64 === 0 && this.pacer.isDue()) await this.pacer.pause();
		}
		const fields = await work.save();

		const { output, outputExtendedJson } = this.rollup.context.settings;
		const shown = new Map<string, DoneOutcome['group']>();
		for (const [key, own] of output === 'items' ? fields : []) {
			shown.set(key, groupJson(own, outputExtendedJson));
			if (this.pacer.isDue()) await this.pacer.pause();
		}
		return new Map(
			results.map(([done, id], at) => {
				const status = this.rollup.isPreview ? 'skipped' : done;
				const outcome =
					id === undefined ? { status } : { status, id, group: shown.get(String(id)) };
				return [indexes[at], outcome];
			}),
		);
	}

	private moveOne(work: ShareTransaction, index: number): [DoneOutcome['status'], GroupId?] {
		const [item, change] = [this.input.items[index], this.input.changes[index]];
		if (!('shareId' in change)) return ['skipped'];
		const { shareId: _id, changedAt, shardedKey } = change;
		const before = work.shareOf(_id);
		const age = changedAt && before?.changedAt?.compare(changedAt);
		if (age !== undefined && age > 0) return ['skipped', before?.group];
		if (!('row' in item)) {
			if (!before) return ['unmatched'];
			// A move between shards is a delete and an insert at one time, in either order.
			const hasMoved = age === 0 && before.insertedKey && before.insertedKey !== shardedKey;
			if (!hasMoved) work.remove(before);
			return [hasMoved ? 'skipped' : 'deleted', before.group];
		}
		const { context, metrics } = this.rollup;
		const share: Share = {
			_id,
			version: SHARE_FORMAT,
			group: item.group._id,
			arrival: 0,
			time: item.row.time,
			values: valuesOf(metrics, item.row.inputs),
			changedAt,
			deliveredAt: context.origin?.batch?.revision,
			insertedKey: shardedKey,
		};
		const isSame = before !== undefined && addsTheSame(before, share);
		const isFromBeforeCopy = (before?.deliveredAt ?? 0) < (context.origin?.recopy?.startedAt ?? 0);
		if (!isSame || isFromBeforeCopy || shardedKey) work.put(share);
		return [isSame ? 'skipped' : before ? 'updated' : 'inserted', share.group];
	}

	/**
	 * A second copy renews the share of each document that exists, so older shares are of documents
	 * that left unseen. If a batch of that copy is still under way, it puts its shares back.
	 */
	private async removeUncopied(): Promise<void> {
		const { context, target } = this.rollup;
		const { origin } = context;
		if (!origin?.recopy?.hasEnded) return;
		const { database, collections, recopy } = origin;
		const note = shortHash(database, recopy.startedAt);
		if (await new ShareStore(context, target).hasNote(note)) return;
		const prefixes =
			collections === 'all'
				? [sourcePrefix(database)]
				: collections.map((collection) => sourcePrefix(database, collection));
		await this.removeShares(prefixes, { deliveredAt: { $not: { $gte: recopy.startedAt } } });
		await this.commit((work) => work.shares.addNote(note));
	}

	private async removeShares(prefixes: string[], filter: Filter<Share>): Promise<number> {
		const limit = Math.min(this.limit, MAX_CHUNK_SHARES);
		let count = 0;
		for (const prefix of prefixes) {
			for (let after: string | undefined = ''; after !== undefined;) {
				this.rollup.context.signal?.throwIfAborted();
				const from: string = after;
				const removed: Share[] = await this.commit(async (work) => {
					const shares = await work.shares.ofSource(prefix, from, filter, limit);
					await work.open(new Map(shares.map((share) => [share._id, share])), []);
					await work.recount();
					for (const share of shares) work.remove(share);
					await work.save();
					return shares;
				});
				count += removed.length;
				after = removed.length < limit ? undefined : removed[limit - 1]._id;
			}
		}
		return count;
	}

	private async commit<Result>(run: (work: ShareTransaction) => Promise<Result>): Promise<Result> {
		const { rollup, fence } = this;
		for (;;) {
			if (fence && !(await fence.claim())) throw new Superseded();
			const { result, holds } = await inTransaction(rollup.context, async (session) => {
				const result = await run(new ShareTransaction(rollup, session));
				// The fence is confirmed last, so that a writer which hangs does not block a later one.
				const holds = (await fence?.confirm(session)) ?? true;
				return { result, holds, isVoid: !holds || rollup.isPreview };
			});
			if (holds) return result;
		}
	}

	private recover(error: unknown, tried: number[], pending: readonly number[]): Chunk {
		const { warnings, connection } = this.rollup.context;
		const skipped = (indexes: readonly number[]): Chunk['outcomes'] =>
			new Map(indexes.map((index) => [index, SKIPPED]));
		if (error instanceof Superseded) {
			warnings.add(SUPERSEDED);
			return { outcomes: skipped(pending), isVoid: true, isLast: true };
		}
		if (error instanceof UnknownCommit) {
			const stopReason = explainError(error.cause, connection.secrets);
			const remedy = 'Send it again: a rollup of documents counts each document once.';
			const outcomes = unconfirmedOutcomes({ outcomes: skipped(tried) }, stopReason, remedy);
			return { outcomes, stopReason };
		}
		if (!(error instanceof GroupRefused)) throw error;
		const own = tried.filter((index) => {
			const item = this.input.items[index];
			return 'row' in item && String(item.group._id) === String(error.id);
		});
		if (own.length === 0) throw error.fault.error;
		for (const index of own) this.refused.set(index, error.fault);
		return again();
	}
}
