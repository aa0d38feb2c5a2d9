import type { ClientSession } from 'mongodb';

import { type Namespace, namespaceText } from '../../../mongo/collectionFacts';
import { StreamsError } from '../../../support/errors';
import { Pacer } from '../../../support/pacer';
import { documentOf, fieldsOf } from '../../../values/bson/documents';
import type { FaultOutcome } from '../../model/outcome';
import type { WriteContext } from '../../model/request';
import { checkState, DOCUMENTS_FORMAT } from '../groupState';
import { type Fields, GroupStore, type GroupUpdate, identityOf } from '../groupStore';
import { type RollupPlan, STATE_FIELD } from '../plan';
import { copyAgainRemedy } from '../rollupKind';
import type { Row } from '../rows';
import { DocumentGroup } from './documentGroup';
import { refill } from './refill';
import { addsTheSame, type GroupId, type Share, type SharedMetric } from './share';
import { ShareStore } from './shareStore';

const BULK_GROUPS = 500;

export interface DocumentRollup {
	context: WriteContext;
	plan: RollupPlan;
	metrics: SharedMetric[];
	target: Namespace;
	/** A preview works everything out in a transaction that it aborts. */
	isPreview: boolean;
}

/** Thrown to abort a transaction in which the server refused a group's document. */
export class GroupRefused extends Error {
	constructor(
		readonly id: GroupId,
		readonly fault: FaultOutcome,
	) {
		super(fault.error.message);
	}
}

/**
 * Changes shares and their groups together. Each change to what a share adds writes its group, so
 * two transactions that meet in a group conflict, and the second runs again on the first's result.
 */
export class ShareTransaction {
	readonly shares: ShareStore;
	private readonly groupStore: GroupStore;
	private readonly groups = new Map<string, DocumentGroup>();
	private stored = new Map<string, Share>();
	private readonly changed = new Map<string, Share | undefined>();
	private readonly pacer = new Pacer();

	constructor(
		private readonly rollup: DocumentRollup,
		private readonly session: ClientSession,
	) {
		const { context, plan, target, isPreview } = rollup;
		this.shares = new ShareStore(context, target, session, !isPreview);
		this.groupStore = new GroupStore(context, plan, target);
	}

	/** Loads the groups of these shares, and those that the input names. */
	async open(stored: Map<string, Share>, named: Array<{ _id: GroupId; row: Row }>): Promise<void> {
		const { plan, metrics, target } = this.rollup;
		this.stored = stored;
		const wanted = new Map<string, { _id: GroupId; row?: Row }>();
		for (const { group } of stored.values()) wanted.set(String(group), { _id: group });
		for (const group of named) wanted.set(String(group._id), group);
		const documents = await this.groupStore.load([...wanted.values()], this.session);
		for (const [at, [key, { _id, row }]] of [...wanted].entries()) {
			const document = documents[at];
			if (document) checkState(document[STATE_FIELD], plan, target, key, 'documents');
			// A group that was deleted by hand comes back with its next document, which has its dimensions.
			if (document || row) this.groups.set(key, new DocumentGroup(_id, metrics, document, row));
			if (this.pacer.isDue()) await this.pacer.pause();
		}
	}

	/** Whether the rollup's collection was emptied, which voids its shares. Throws if only they are gone. */
	async wasEmptied(): Promise<boolean> {
		const hasGroups =
			[...this.groups.values()].some(({ stored }) => stored) ||
			(await this.groupStore.oldest(this.session)) !== null;
		const hasShares = this.stored.size > 0 || (await this.shares.some(1)).length > 0;
		if (hasShares || !hasGroups) return hasShares && !hasGroups;
		throw new StreamsError(
			'CHECKPOINT_MISMATCH',
			`${namespaceText(this.rollup.target)} has lost its shares, which tell what each document added`,
			`If you renamed the collection, rename it back. Otherwise empty it, and ${copyAgainRemedy()}.`,
		);
	}

	/** Counts the shares of the groups whose documents are missing or damaged. */
	async recount(): Promise<void> {
		const ids = [...this.groups.values()].flatMap(({ id, isRestored }) => (isRestored ? [] : [id]));
		if (ids.length === 0) return;
		for await (const share of this.shares.ofGroups(ids)) this.groupOf(share)?.recount(share);
	}

	shareOf(id: string): Share | undefined {
		return this.changed.has(id) ? this.changed.get(id) : this.stored.get(id);
	}

	/** Sets the share's `arrival`. */
	put(share: Share): void {
		const before = this.shareOf(share._id);
		const [from, to] = [before && this.groupOf(before), this.groupOf(share)];
		this.changed.set(share._id, share);
		if (before && from === to) {
			share.arrival = before.arrival;
			if (!addsTheSame(before, share)) to?.move(before, share);
			return;
		}
		share.arrival = to?.nextArrival() ?? 0;
		from?.move(before);
		to?.move(undefined, share);
	}

	remove(share: Share): void {
		this.groupOf(share)?.move(share);
		this.changed.set(share._id, undefined);
	}

	/** Writes the changes, and gives each group's fields as they are then, by its id as text. */
	async save(): Promise<Map<string, Fields>> {
		const [added, replaced, removedIds]: [Share[], Share[], string[]] = [[], [], []];
		for (const [id, share] of this.changed) {
			if (share) (this.stored.has(id) ? replaced : added).push(share);
			else if (this.stored.has(id)) removedIds.push(id);
		}
		await this.shares.save(added, replaced, removedIds);
		await refill(this.shares, this.groups.values());

		const fields = new Map<string, Fields>();
		const due: Array<[GroupId, GroupUpdate]> = [];
		for (const [key, group] of this.groups) {
			this.warnIfIncomplete(group);
			const update = group.isChanged ? this.updateFor(group) : undefined;
			fields.set(key, update?.fields ?? fieldsOf(group.stored ?? {}));
			if (update && (group.stored || group.size > 0)) due.push([group.id, update]);
			if (this.pacer.isDue()) await this.pacer.pause();
		}
		// The faults of a bulk have the right positions only if its writes are of one type.
		for (const isDelete of [false, true]) {
			const own = due.filter(([, { write }]) => 'deleteOne' in write === isDelete);
			for (let start = 0; start < own.length; start += BULK_GROUPS) {
				const updates = own.slice(start, start + BULK_GROUPS).map(([, update]) => update);
				const [refused] = await this.groupStore.save(updates, this.session);
				if (refused) throw new GroupRefused(own[start + refused[0]][0], refused[1]);
			}
		}
		return fields;
	}

	private groupOf({ group }: Share): DocumentGroup | undefined {
		return this.groups.get(String(group));
	}

	private updateFor(group: DocumentGroup): GroupUpdate {
		const { plan } = this.rollup;
		const { id: _id, stored, row } = group;
		const changes = group.figures();
		if (plan.textFields.length > 0) changes.push(['language', plan.language]);
		const state = {
			version: DOCUMENTS_FORMAT,
			of: 'documents',
			shape: plan.documentShape,
			metrics: group.save(),
		};
		const base: Fields = stored ? fieldsOf(stored) : [['_id', _id]];
		if (!stored && row) base.push(...identityOf(plan, row));
		const merged = new Map([...base, ...changes, [STATE_FIELD, state]]);
		const fields = [...merged].filter(([, value]) => value !== undefined);
		const document = documentOf(fields) as { _id: GroupId };
		if (!stored) return { isNew: true, fields, write: { insertOne: { document } } };
		const write =
			group.size === 0
				? { deleteOne: { filter: { _id } } }
				: { replaceOne: { filter: { _id }, replacement: document } };
		return { isNew: false, fields, write };
	}

	private warnIfIncomplete({ incomplete }: DocumentGroup): void {
		const { origin, warnings } = this.rollup.context;
		if (incomplete.length === 0 || origin?.batch?.isCopy) return;
		const remedy = origin ? copyAgainRemedy() : 'send all documents again';
		for (const name of incomplete) {
			warnings.add(
				`The metric "${name}" was added after some documents were counted, so it is null in their groups. To rebuild it, ${remedy}.`,
			);
		}
	}
}
