import { BSON, type Document, Timestamp } from 'mongodb';

import { findElement } from '../../values/bson/rawDocument';
import { bsonToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';
import { type CopyPosition, LABEL_DIGITS, type StreamPosition, timeOf } from '../model/position';
import { LateInserts } from './lateInserts';
import { type Page, pageSize, type RawEvent, type ReadContext } from './page';
import { RawCursor, type RawPage } from './rawCursor';
import { commentOf, serverTime } from './readChanges';
import { explainReadFault, lostEventId } from './readFaults';
import { asInsertEventStage } from './serverStages';
import { findWatchedCollections } from './watchedCollections';

/** `$expr` compares across types, where a plain `$gt` would skip ids of another type. */
function idBound(
	operator: '$gt' | '$lte',
	at: CopyPosition | undefined,
	collection: string,
): Document[] {
	if (at?.id === undefined || at.collection !== collection) return [];
	// Through Extended JSON, which keeps what plain decoding loses of an id's types.
	const id = toBsonValue(bsonToJson(Buffer.from(at.id, 'base64'), true).copiedId);
	return [{ $match: { $expr: { [operator]: ['$_id', { $literal: id }] } } }];
}

/**
 * A first reading counts on. A second reading of a range may find more documents than the first,
 * so its labels are made to sort between those of the range's ends.
 */
function labeller(from: CopyPosition, through?: CopyPosition): () => string {
	const prefix = through ? from.label + '0'.repeat(through.label.length) : '';
	let count = through ? 0 : Number(from.label);
	return () => prefix + String(++count).padStart(LABEL_DIGITS, '0');
}

const SHARDED_READ_BYTES = 32 * 1024 * 1024;

/**
 * Each read waits until the stream has passed its time. An idle shard's time moves only every ten
 * seconds, so on a sharded cluster one read spans many replies.
 */
async function readAhead(cursor: RawCursor, { server, signal }: ReadContext): Promise<RawPage> {
	const wanted = server.facts.topology === 'sharded' ? SHARDED_READ_BYTES : 0;
	const pages: RawPage[] = [];
	let bytes = 0;
	do {
		const page = await cursor.read(signal);
		pages.push(page);
		for (const { length } of page.documents) bytes += length;
	} while (bytes < wanted && !cursor.isExhausted);
	return { ...pages.at(-1), documents: pages.flatMap(({ documents }) => documents) };
}

/** The stored documents after `from` as insert events, by collection name and then by `_id`. */
export async function* readCopy(
	context: ReadContext,
	streamFrom: StreamPosition,
	from: CopyPosition,
	through?: CopyPosition,
): AsyncGenerator<Page> {
	const { server, settings } = context;
	const collections = (await findWatchedCollections(context)).existing.filter(
		(name) => name >= (from.collection ?? '') && name <= (through?.collection ?? name),
	);
	const notBefore = await serverTime(context);
	const streamsInserts = settings.operationTypes.includes('insert');
	const lateInserts = streamsInserts ? new LateInserts(context, streamFrom) : undefined;
	const nextLabel = labeller(from, through);
	let end = from;
	let cursor: RawCursor | undefined;
	try {
		for (const collection of collections) {
			cursor = new RawCursor(server.client, {
				database: settings.database,
				collection,
				pipeline: [
					...idBound('$gt', from, collection),
					...idBound('$lte', through, collection),
					{ $sort: { _id: 1 } },
					asInsertEventStage(settings.database, collection, new Timestamp(timeOf(streamFrom))),
					...context.shapingStages,
				],
				options: {
					batchSize: pageSize(settings),
					allowDiskUse: settings.aggregationAllowDiskUse,
					...commentOf(settings),
				},
				notBefore,
			});
			do {
				const { documents, serverTime: readAt } = await readAhead(cursor, context);
				await lateInserts?.readThrough(readAt ?? (await serverTime(context)));
				const events: RawEvent[] = [];
				for (const bytes of documents) {
					const element = findElement(bytes, '_id');
					const isIntact =
						element?.type === BSON.BSONType.object && findElement(bytes, 'copiedId', element.start);
					if (!isIntact) throw lostEventId();
					const id = Buffer.from(
						bytes.buffer,
						bytes.byteOffset + element.start,
						element.end - element.start,
					);
					end = { kind: 'copy', label: nextLabel(), collection, id: id.toString('base64') };
					if (!lateInserts?.has(collection, id)) events.push({ bytes, position: end });
				}
				yield { events, end, isCaughtUp: cursor.isExhausted };
			} while (!cursor.isExhausted);
			await cursor.close();
		}
	} catch (error) {
		throw explainReadFault(error);
	} finally {
		await Promise.all([cursor?.close(), lateInserts?.close()]);
	}
}
