import type { ClientSession, Document } from 'mongodb';

import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { ServerCode } from '../../mongo/serverCodes';
import { Pacer } from '../../support/pacer';
import { type Chunk, ChunkLimit, type ChunkWriter } from '../commit/commitChunks';
import { rolledBack } from '../commit/itemWriter';
import type { DoneOutcome, FaultOutcome, ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import type { Group, GroupedInput, GroupedItem } from './groups';
import { GroupState } from './groupState';
import { groupJson, GroupStore, type GroupUpdate } from './groupStore';
import type { RollupPlan } from './plan';

const MAX_CHUNK_GROUPS = 5000;
const MAX_CHUNK_BYTES = 32 * 1024 * 1024;
/** The driver serialises a bulk without a pause. */
const MAX_BULK_GROUPS = 500;
const MAX_BULK_BYTES = 4 * 1024 * 1024;

/** A group and the indexes of its pending items. */
type GroupItems = [group: Group, indexes: number[]];

/** Adds items to their groups: one read and one write for each group, in bulk. */
export class RollupWriter implements ChunkWriter {
	readonly isOrdered = false;
	readonly contendsFor: string;
	private readonly limit: ChunkLimit;
	private readonly bulkSize: number;
	private readonly pacer = new Pacer();
	private readonly refused = new Map<Group, FaultOutcome>();
	/** The revision on which a group's write last lost a race. */
	private readonly conflictRevisions = new Map<Group, number>();

	/** A preview works everything out and stores nothing. */
	constructor(
		private readonly context: WriteContext,
		private readonly plan: RollupPlan,
		private readonly input: GroupedInput,
		private readonly isPreview: boolean,
	) {
		const fitting = (bytes: number, most: number): number =>
			Math.min(most, Math.floor(bytes / plan.usualGroupBytes));
		this.limit = new ChunkLimit(fitting(MAX_CHUNK_BYTES, MAX_CHUNK_GROUPS));
		this.bulkSize = fitting(MAX_BULK_BYTES, MAX_BULK_GROUPS);
		this.contendsFor = [context.server.deploymentId, ...input.targets.map(namespaceText)].join();
	}

	async write(pending: readonly number[], session?: ClientSession): Promise<Chunk> {
		const { continuesOnFailure } = this.context;
		const outcomes = new Map<number, ItemOutcome>();
		const groups = await this.nextGroups(pending, outcomes);
		const [firstFailed] = outcomes.keys();
		if (firstFailed !== undefined && !continuesOnFailure) {
			return { outcomes, isVoid: true, stopReason: rolledBack(firstFailed) };
		}

		for (let start = 0; start < groups.length;) {
			const { target } = groups[start][0];
			const ahead = groups.slice(start, start + this.bulkSize);
			const end = ahead.findIndex(([group]) => group.target !== target);
			const bulk = end < 0 ? ahead : ahead.slice(0, end);
			const abortedAt = await this.writeBulk(target, bulk, outcomes, session);
			if (abortedAt !== undefined) {
				this.limit.refusedAt(start + abortedAt);
				return { outcomes: new Map(), isVoid: true };
			}
			start += bulk.length;
			// Without a transaction each bulk is there for good, so it is recorded before the next.
			if (!session && !this.isPreview) break;
		}
		this.limit.committed();
		return { outcomes };
	}

	/** The next groups to write. Items that cannot be counted go into `faults`. */
	private async nextGroups(
		pending: readonly number[],
		faults: Map<number, ItemOutcome>,
	): Promise<GroupItems[]> {
		const groups = new Map<Group, number[]>();
		for (const [position, index] of pending.entries()) {
			if (position % 1000 === 0 && this.pacer.isDue()) await this.pacer.pause();
			const item = this.input.items[index];
			const fault = 'row' in item ? this.refused.get(item.group) : item;
			if (fault) faults.set(index, fault);
			if (fault || !('row' in item)) continue;
			const indexes = groups.get(item.group);
			if (indexes) indexes.push(index);
			else if (groups.size < this.limit.size) groups.set(item.group, [index]);
		}
		const { targets } = this.input;
		return [...groups].sort(([a], [b]) => targets.indexOf(a.target) - targets.indexOf(b.target));
	}

	/** Returns the position of the group that aborted the transaction, if one did. */
	private async writeBulk(
		target: Namespace,
		groups: readonly GroupItems[],
		outcomes: Map<number, ItemOutcome>,
		session?: ClientSession,
	): Promise<number | undefined> {
		const store = new GroupStore(this.context, this.plan, target);
		const stored = await store.load(
			groups.map(([group]) => group),
			session,
		);
		const updates: GroupUpdate[] = [];
		const revisions: number[] = [];
		for (const [at, groupItems] of groups.entries()) {
			const state = await this.stateAfter(groupItems, stored[at]);
			updates.push(store.updateFor(groupItems[0], stored[at], state));
			revisions.push(state.revision);
		}
		const faults = this.isPreview
			? new Map<number, FaultOutcome>()
			: await store.save(updates, session);

		for (const [at, fault] of faults) {
			const [group, indexes] = groups[at];
			// A second duplicate key on one revision comes from another unique index, not from a race.
			if (
				fault.serverCode === ServerCode.duplicateKey &&
				this.conflictRevisions.get(group) !== revisions[at]
			) {
				this.conflictRevisions.set(group, revisions[at]);
			} else if (session) this.refused.set(group, fault);
			else for (const index of indexes) outcomes.set(index, fault);
			if (session) return at;
		}
		for (const [at, groupItems] of groups.entries()) {
			if (!faults.has(at)) this.report(groupItems, updates[at], outcomes);
			if (this.pacer.isDue()) await this.pacer.pause();
		}
		return undefined;
	}

	private async stateAfter([group, indexes]: GroupItems, stored?: Document): Promise<GroupState> {
		const state = new GroupState(this.plan, stored, group.target, group.row.id);
		for (let at = 0; at < indexes.length; at++) {
			state.add((this.input.items[indexes[at]] as GroupedItem).row);
			if (at % 16 === 0 && this.pacer.isDue()) await this.pacer.pause();
		}
		return state;
	}

	private report(
		[{ _id: id }, indexes]: GroupItems,
		{ fields, isNew }: GroupUpdate,
		outcomes: Map<number, ItemOutcome>,
	): void {
		const { output, outputExtendedJson } = this.context.settings;
		const group = output === 'items' ? groupJson(fields, outputExtendedJson) : undefined;
		const outcome: DoneOutcome = { status: this.isPreview ? 'skipped' : 'updated', id, group };
		for (const index of indexes) outcomes.set(index, outcome);
		if (isNew && !this.isPreview) outcomes.set(indexes[0], { ...outcome, status: 'inserted' });
	}
}
