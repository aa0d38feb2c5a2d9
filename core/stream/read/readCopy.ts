import { readCollectionFacts } from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import {
	type ClusterTime,
	type CopyPosition,
	labelOf,
	type StreamPosition,
	timeOf,
	type TokenPosition,
} from '../model/position';
import {
	type CollectionCopy,
	type CopyState,
	type ReadState,
	withoutQueued,
} from '../model/readState';
import { type Insert, InsertReader } from './inserts';
import { type Page, pageSize, type RawEvent, type ReadContext } from './page';
import { readDocuments, type StoredDocuments } from './storedDocuments';
import { withDeadline } from './streamConnection';
import { describeCollection } from './structureEvents';
import { findWatchedCollections } from './watchedCollections';

/** A chunk waits until the stream has passed its time, which on an idle shard takes ten seconds. */
const chunkSize = (context: ReadContext): number =>
	pageSize(context) * (context.server.facts.topology === 'sharded' ? 50 : 1);

const streamsInserts = ({ settings }: ReadContext): boolean =>
	settings.operationTypes.includes('insert');

/**
 * Reads the chunks of a copy that stand at one position of the stream.
 *
 * A chunk is read after the changes before that position, and delivered before those after it. So a
 * copied document is never older than a change that was delivered before it, though it may be newer
 * than some that follow.
 *
 * Each insert arrives once. One that comes after the position is left out of the chunk, and one that
 * comes before it is left out of the stream, by `withoutUncopiedInserts`.
 */
export class CopyReader {
	private readonly inserts: InsertReader;
	private readonly inserted = new Set<string>();

	/** A reader for several chunks has to remember every insert since `position`. */
	constructor(
		private readonly context: ReadContext,
		private readonly position: StreamPosition,
		private readonly isForOneChunk = false,
	) {
		this.inserts = new InsertReader(context, position);
	}

	async readChunk(state: CopyState): Promise<Page> {
		const { context, position } = this;
		const [collection] = state.queue;
		const time = timeOf(position);
		const current = state.current ?? (await this.begin(collection, state.position));
		let last = state.current ? state.position : current.start;
		const next = (place: Partial<CopyPosition>): CopyPosition =>
			(last = { kind: 'copy', label: labelOf(Number(last.label) + 1), collection, ...place });

		const { id: after } = last;
		const events: RawEvent[] = [];
		for (const { step, bytes } of await this.describe(collection, last)) {
			events.push({ bytes, position: next({ step }) });
		}
		let isAll = true;
		const { lastId: through } = current;
		if (through !== undefined) {
			const found = await readDocuments(context, {
				collection,
				time,
				after,
				through,
				limit: chunkSize(context),
			});
			const documents = await this.withoutLateInserts(collection, found);
			isAll = found.isAll || found.documents.at(-1)?.id === through;
			const endId = isAll ? through : found.documents.at(-1)?.id;
			// The last event stands for the rest of the chunk, so that the ranges of ids leave no gap.
			for (const [index, { bytes, id }] of documents.entries()) {
				events.push({ bytes, position: next({ id: index < documents.length - 1 ? id : endId }) });
			}
			if (documents.length === 0) next({ id: endId });
		}
		const copy = { ...state, current, position: last };
		const rest = isAll ? withoutQueued(copy, (name) => name === collection) : copy;
		// The last chunk may be ahead of changes that are still to read, so it waits for a look at those.
		const isCaughtUp = (this.isForOneChunk || isAll) && rest.queue.length > 0;
		return { events, readIn: { position, copy }, end: { position, copy: rest }, isCaughtUp };
	}

	/** The events in (after, through] once more, as the documents are now. */
	async *readAgain(after: CopyPosition, through: CopyPosition): AsyncGenerator<RawEvent[]> {
		const { context } = this;
		// This reading may find more documents than the first, so its labels sort between the range's.
		const prefix = after.label + '0'.repeat(through.label.length);
		let count = 0;
		// Only a range of format 1 spans several collections.
		for (const collection of (await findWatchedCollections(context)).existing) {
			if (collection < (after.collection ?? '') || collection > (through.collection ?? ''))
				continue;
			const at = (place: Partial<CopyPosition>): CopyPosition => ({
				kind: 'copy',
				label: prefix + labelOf(++count),
				collection,
				...place,
			});
			const [from, to] = [after, through].map((end) =>
				end.collection === collection ? end : undefined,
			);
			const described = from ? await this.describe(collection, from) : [];
			yield described
				.filter(({ step }) => to?.step !== 'create' || step === 'create')
				.map(({ step, bytes }) => ({ bytes, position: at({ step }) }));
			const query = {
				collection,
				time: timeOf(this.position),
				through: to?.id,
				limit: chunkSize(context),
			};
			for (let id = from?.id, isAll = to?.step !== undefined; !isAll;) {
				const found = await readDocuments(context, { ...query, after: id });
				const documents = await this.withoutLateInserts(collection, found);
				yield documents.map(({ bytes, id }) => ({ bytes, position: at({ id }) }));
				id = found.documents.at(-1)?.id;
				isAll = found.isAll;
			}
		}
	}

	async close(): Promise<void> {
		await this.inserts.close();
	}

	/** Documents with greater ids than the last are inserted later, and come by the stream. */
	private async begin(collection: string, { label }: CopyPosition): Promise<CollectionCopy> {
		const { context } = this;
		const last = { limit: 1, isDescending: true, needsOnlyIds: true };
		const { documents } = await readDocuments(context, {
			collection,
			time: timeOf(this.position),
			...last,
		});
		const db = primaryDb(context.server.client, context.settings.database);
		const total = await withDeadline(db.collection(collection).estimatedDocumentCount());
		const { collation } = (await withDeadline(readCollectionFacts(db, collection))).options;
		const start: CopyPosition = { kind: 'copy', label, collection };
		return { start, lastId: documents[0]?.id, total, collation };
	}

	private async describe(
		collection: string,
		after: CopyPosition,
	): ReturnType<typeof describeCollection> {
		if (after.id !== undefined || after.step === 'createIndexes') return [];
		const events = await describeCollection(this.context, collection, timeOf(this.position));
		return events.filter(({ step }) => step !== after.step);
	}

	private async withoutLateInserts(
		collection: string,
		{ documents, readAt }: StoredDocuments,
	): Promise<StoredDocuments['documents']> {
		if (!streamsInserts(this.context) || documents.length === 0) return documents;
		const relevant = this.isForOneChunk ? new Set(documents.map(({ id }) => id)) : undefined;
		for await (const inserts of this.inserts.readThrough(readAt)) {
			for (const insert of inserts) {
				if (relevant?.has(insert.id) ?? true)
					this.inserted.add(`${insert.id} ${insert.collection}`);
			}
		}
		return documents.filter(({ id }) => !this.inserted.has(`${id} ${collection}`));
	}
}

/** Of the inserts among these events, those into collections that are still to copy. */
async function insertsIntoQueue(
	context: ReadContext,
	{ position, copy }: ReadState,
	events: RawEvent[],
	time: ClusterTime,
): Promise<Map<RawEvent, Insert>> {
	const byToken = new Map(events.map((event) => [(event.position as TokenPosition).data, event]));
	const found = new Map<RawEvent, Insert>();
	const reader = new InsertReader(context, position);
	try {
		for await (const inserts of reader.readThrough(time)) {
			for (const insert of inserts) {
				const event = byToken.get((insert.position as TokenPosition).data);
				if (event && copy.queue.includes(insert.collection)) found.set(event, insert);
			}
		}
		return found;
	} finally {
		await reader.close();
	}
}

/**
 * Leaves out the inserts of documents that the copy has yet to reach, so that nothing has to be
 * remembered of them. The server says which those are, since it orders ids by the collation.
 */
export async function withoutUncopiedInserts(
	context: ReadContext,
	state: ReadState,
	events: RawEvent[],
): Promise<RawEvent[]> {
	const { queue, current, position } = state.copy;
	if (queue.length === 0 || events.length === 0 || !streamsInserts(context)) return events;
	const time = timeOf(events[events.length - 1].position as TokenPosition);
	const inserts = await insertsIntoQueue(context, state, events, time);
	const uncopied = new Set<string>();
	for (const collection of new Set([...inserts.values()].map((insert) => insert.collection))) {
		const among = [...inserts.values()].flatMap((insert) =>
			insert.collection === collection ? insert.id : [],
		);
		const bounds = current &&
			collection === queue[0] && { after: position.id, through: current.lastId };
		const query = { collection, time, among, ...bounds, limit: among.length, needsOnlyIds: true };
		for (const { id } of (await readDocuments(context, query)).documents)
			uncopied.add(`${id} ${collection}`);
	}
	return events.filter((event) => {
		const insert = inserts.get(event);
		return !insert || !uncopied.has(`${insert.id} ${insert.collection}`);
	});
}
