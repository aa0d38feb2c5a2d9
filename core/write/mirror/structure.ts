import { isDeepStrictEqual } from 'node:util';

import type { Document } from 'mongodb';

import {
	forgetCollectionFacts,
	namespaceText,
	readCollectionFacts,
} from '../../mongo/collectionFacts';
import { checkCollectionName, checkDatabaseName } from '../../mongo/namespace';
import { serverCodeOf } from '../../mongo/serverCodes';
import { isOwnCollection } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { isDocument } from '../../values/bson/documents';
import { toBsonValue } from '../../values/toBson';
import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';
import { type ChangeEvent, incomplete } from '../statements/changeEvent';
import { matchWithSource } from '../statements/setupWarnings';
import { createOrParkIndex, dropIndex, NOT_FOUND } from './indexes';
import { type MirrorRecord, MirrorRecords, recordId } from './mirrorRecords';
import { mayBeShared } from './sharedTarget';

const CHANGEABLE_OPTIONS = [
	'validator',
	'validationLevel',
	'validationAction',
	'changeStreamPreAndPostImages',
	'expireAfterSeconds',
];
const FIXED_OPTIONS = ['collation', 'capped', 'clusteredIndex', 'timeseries', 'viewOn'];
/** A token begins with one fixed byte and the cluster time. */
const TIME_IN_TOKEN = 18;

/** Undefined for a copied document. */
export const timeOfEvent = ({ _id }: Pick<ChangeEvent, '_id'>): string | undefined =>
	typeof _id?._data === 'string' ? _id._data.slice(0, TIME_IN_TOKEN) : undefined;

export const sourceOf = ({ origin }: WriteContext): string =>
	`${origin?.deploymentId} ${origin?.database}`;

export const targetDatabase = (event: ChangeEvent, settings: WriteSettings): string =>
	checkDatabaseName(settings.database || nameIn(event.ns?.db));

function nameIn(value: unknown): string {
	if (typeof value === 'string') return value;
	throw incomplete('it does not name its collection and database');
}

const parkedIn = (collection: string): Document => ({
	'_id.collection': collection,
	'_id.kind': { $ne: 'replaced' },
});

/** Repeats one event that concerns a whole collection. Each step is safe to take twice. */
export class StructureChange {
	private readonly records: MirrorRecords;

	/** `replacedAt` gives the latest drop or rename that a target collection has had. */
	constructor(
		private readonly context: WriteContext,
		private readonly settings: WriteSettings,
		private readonly event: ChangeEvent,
		private readonly replacedAt: (collection: string) => MirrorRecord['replaced'],
	) {
		this.records = new MirrorRecords(context, targetDatabase(event, settings));
	}

	/** False if the event is skipped. */
	async apply(): Promise<boolean> {
		const { context, settings, event } = this;
		if (mayBeShared(context, settings)) {
			context.warnings.add(
				inHostWords`Events of type "${event.operationType}" were skipped, because several source collections may share "${settings.collection}". Leave 'Collection' empty, or give each source collection a trigger of its own.`,
			);
			return false;
		}
		try {
			if (event.operationType === 'dropDatabase') return await this.dropWatched();
			if (event.operationType === 'rename') return await this.rename();
			const collection = this.targetOf(nameIn(event.ns?.coll));
			if (this.isOutdated(collection)) return false;
			if (event.operationType === 'drop') await this.drop(collection);
			else if (event.operationType === 'create') await this.create(collection);
			else if (event.operationType === 'modify') await this.modify(collection, this.description);
			else await this.changeIndexes(collection);
			return true;
		} finally {
			forgetCollectionFacts(context.client);
		}
	}

	private get description(): Document {
		const description = toBsonValue(this.event.operationDescription ?? null);
		if (isDocument(description)) return description;
		throw incomplete('it has no "operationDescription"');
	}

	private isWatched(place: ChangeEvent['ns']): boolean {
		const { origin } = this.context;
		const name = nameIn(place?.coll);
		if (place?.db !== (origin?.database ?? this.event.ns?.db)) return false;
		if (origin && origin.collections !== 'all') return origin.collections.includes(name);
		return !isOwnCollection(name) && !/^(tmp\.agg_out\.|system\.)/.test(name);
	}

	private targetOf(source: string): string {
		const { context, event, settings } = this;
		const collection = checkCollectionName(settings.collection || source);
		const database = this.records.db.databaseName;
		// A dropped source has no UUID left to tell it by, so only another server is safe.
		const isSourceName = database === (context.origin?.database ?? event.ns?.db);
		if (isSourceName && collection === source && matchWithSource(context) !== 'different') {
			throw new StreamsError(
				'INVALID_OPTION',
				`This "${event.operationType}" event may come from ${namespaceText({ database, collection })} itself, and is not repeated there`,
				"Choose another 'Database' or 'Collection', or a credential for another server.",
			);
		}
		return collection;
	}

	private isOutdated(collection: string): boolean {
		const [time, replaced] = [timeOfEvent(this.event), this.replacedAt(collection)];
		return time !== undefined && replaced !== undefined && time < replaced.time;
	}

	/** Noted first, so that a repeat of the earlier events cannot fill the name again. */
	private async noteReplaced(collection: string, uuid?: string): Promise<void> {
		const { context } = this;
		const [time, streamId] = [timeOfEvent(this.event), context.origin?.batch?.streamId];
		if (!time || !streamId) return;
		const replaced = { time, streamId, source: sourceOf(context), ...(uuid && { uuid }) };
		await this.records.save(recordId(collection, 'replaced', null), { replaced });
	}

	private async run(command: Document): Promise<void> {
		await this.records.db.command({ ...command, ...this.records.concern }).catch((error) => {
			if (!NOT_FOUND.has(serverCodeOf(error))) throw error;
		});
	}

	private async drop(collection: string): Promise<void> {
		await this.noteReplaced(collection);
		await this.removeParked(collection);
		await this.run({ drop: collection });
	}

	private async removeParked(collection: string): Promise<void> {
		if (this.context.origin?.batch) await this.records.remove(parkedIn(collection));
	}

	/** The server sends a drop for each collection first, which says exactly what was mirrored. */
	private async dropWatched(): Promise<boolean> {
		const { origin, warnings } = this.context;
		if (origin?.operationTypes.includes('drop')) return true;
		if (!origin || origin.collections === 'all') {
			warnings.add(
				inHostWords`The source database was dropped, and that event does not say which collections it had. Add 'Collection Dropped' to the trigger's 'Trigger On', and drop the mirrored collections yourself this time.`,
			);
			return false;
		}
		for (const name of origin.collections) {
			const collection = this.targetOf(name);
			if (!this.isOutdated(collection)) await this.drop(collection);
		}
		return true;
	}

	private async rename(): Promise<boolean> {
		const { context, event, settings } = this;
		const [from, to] = [event.ns, event.to].map((place) =>
			this.isWatched(place) ? this.targetOf(nameIn(place?.coll)) : undefined,
		);
		if (from && to) return await this.move(from, to);
		const collection = from ?? to;
		if (!collection || this.isOutdated(collection)) return false;
		if (to && context.origin?.copiesExisting === false) {
			throw new StreamsError(
				'COLLECTION_REPLACED',
				`"${nameIn(event.to?.coll)}" was swapped in with documents that no event brings`,
				inHostWords`Set the trigger's 'Start From' to 'Existing Documents', so that it copies them. The mirror is as it was.`,
			);
		}
		if (from && settings.collection === '' && event.to?.db === event.ns?.db) {
			// What the target holds under an unwatched name was not mirrored, and so must stay.
			const name = checkCollectionName(nameIn(event.to?.coll));
			const isTaken = (await readCollectionFacts(this.records.db, name)).exists;
			if (!isTaken) return await this.move(from, name);
		}
		await this.drop(collection);
		return true;
	}

	private async move(from: string, to: string): Promise<boolean> {
		const { records } = this;
		const { exists, uuid } = await readCollectionFacts(records.db, from);
		const earlier = this.replacedAt(from);
		if (this.isOutdated(from) || this.isOutdated(to)) return false;
		const isRepeat = earlier !== undefined && earlier.time === timeOfEvent(this.event);
		if (isRepeat && (!exists || earlier.uuid !== uuid)) return false;
		if (!isRepeat) {
			await this.noteReplaced(to, uuid);
			await this.removeParked(to);
			if (!exists) await this.run({ drop: to });
			await this.noteReplaced(from, uuid);
		}
		for (const { _id } of this.context.origin?.batch ? await records.list(parkedIn(from)) : []) {
			const { content, bypassesValidation = false } = (await records.read(_id)) ?? {};
			if (content) await records.save({ ..._id, collection: to }, { content, bypassesValidation });
			await records.remove({ _id });
		}
		if (!exists) return true;
		const [renameCollection, target] = [from, to].map((name) => `${records.db.namespace}.${name}`);
		await records.db
			.admin()
			.command({ renameCollection, to: target, dropTarget: true, ...records.concern });
		return true;
	}

	private async create(collection: string): Promise<void> {
		const { idIndex: _idIndex, ...options } = this.description;
		const existing = await readCollectionFacts(this.records.db, collection);
		if (!existing.exists) return await this.run({ create: collection, ...options });
		const differs = (name: string): boolean =>
			!isDeepStrictEqual(comparable(options[name]), comparable(existing.options[name]));
		const fixed = FIXED_OPTIONS.filter(differs);
		if (fixed.length > 0) {
			this.context.warnings.add(
				`"${collection}" exists with another ${fixed.join(' and ')} option than its source, and that cannot be changed. Drop it, and copy again.`,
			);
		}
		const changed = CHANGEABLE_OPTIONS.filter((name) => name in options && differs(name));
		if (changed.length === 0) return;
		await this.modify(collection, Object.fromEntries(changed.map((name) => [name, options[name]])));
	}

	private modify(collection: string, changes: Document): Promise<void> {
		return this.run({ collMod: collection, ...changes });
	}

	private async changeIndexes(collection: string): Promise<void> {
		const { context, event, records } = this;
		const { indexes } = this.description;
		const isNamed = (index: unknown): boolean =>
			isDocument(index) && typeof index.name === 'string';
		if (!Array.isArray(indexes) || !indexes.every(isNamed)) throw incomplete('it lists no indexes');
		for (const index of indexes as Document[]) {
			if (event.operationType === 'createIndexes') {
				await createOrParkIndex(records, collection, index, context.origin?.batch !== undefined);
				continue;
			}
			if (context.origin?.batch)
				await records.remove({ _id: recordId(collection, 'index', index.name) });
			await dropIndex(records, collection, index.name);
		}
	}
}

/** As plain JSON, in which the types of numbers do not differ. */
const comparable = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
