import { BSON, type Document, Timestamp } from 'mongodb';

import { findElement } from '../../values/bson/rawDocument';
import { bsonToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';
import type { ClusterTime } from '../model/position';
import { filtersUnderCollation, shapeExactly } from './filter/exactFilter';
import { storedFilterStages } from './filter/storedQuery';
import { subdocumentText } from './inserts';
import { type ReadContext, readPreferenceOf } from './page';
import { RawCursor } from './rawCursor';
import { commentOf, serverTime } from './readChanges';
import { explainReadFault, lostEventId } from './readFaults';
import { asInsertEventStage } from './serverStages';

/** Ids are spelled as a copy position's. */
export interface DocumentQuery {
	collection: string;
	/** The time that the events are given. */
	time: ClusterTime;
	after?: string;
	through?: string;
	among?: string[];
	limit: number;
	isDescending?: boolean;
	needsOnlyIds?: boolean;
}

export interface StoredDocuments {
	documents: { bytes: Uint8Array; id: string }[];
	/** Whether the query has no more than these. */
	isAll: boolean;
	/** The documents show no change after this time, and every change made before the query. */
	readAt: ClusterTime;
}

/** Through Extended JSON, which keeps what plain decoding loses of an id's types. */
export const idJson = (id: string): unknown => bsonToJson(Buffer.from(id, 'base64'), true).copiedId;

function idStages({ after, through, among }: DocumentQuery): Document[] {
	const valueOf = (id: string): unknown => toBsonValue(idJson(id));
	// `$expr` compares across types, where a plain `$gt` would skip ids of another type.
	const bound = (operator: string, id: string): Document => ({
		$expr: { [operator]: ['$_id', { $literal: valueOf(id) }] },
	});
	return [
		among && { _id: { $in: among.map(valueOf) } },
		after && bound('$gt', after),
		through && bound('$lte', through),
	].flatMap(($match) => ($match ? { $match } : []));
}

function identified(bytes: Uint8Array): StoredDocuments['documents'][number] {
	const id = findElement(bytes, '_id');
	const isIntact = id?.type === BSON.BSONType.object && findElement(bytes, 'copiedId', id.start);
	if (!isIntact) throw lostEventId();
	return { bytes, id: subdocumentText(bytes, '_id') as string };
}

/** A read ends with the reply that reaches this size, which on a replica set is the first. */
const bytesPerRead = ({ server }: ReadContext): number =>
	server.facts.topology === 'sharded' ? 32 * 1024 * 1024 : 1;

/** Under a collation, the events have yet to pass the shaping stages. */
async function queryDocuments(
	context: ReadContext,
	query: DocumentQuery,
	isCollated: boolean,
): Promise<StoredDocuments> {
	const { server, settings, signal } = context;
	const { collection, limit } = query;
	const cursor = new RawCursor(server.client, {
		database: settings.database,
		collection,
		pipeline: [
			...idStages(query),
			...storedFilterStages(settings, isCollated),
			{ $sort: { _id: query.isDescending ? -1 : 1 } },
			asInsertEventStage(settings.database, collection, new Timestamp(query.time)),
			...(isCollated ? [] : context.shapingStages),
			{ $limit: limit },
			...(query.needsOnlyIds ? [{ $project: { _id: 1 } }] : []),
		],
		options: {
			batchSize: limit + 1,
			allowDiskUse: settings.aggregationAllowDiskUse,
			...commentOf(settings),
		},
		notBefore: await serverTime(context),
		readPreference: readPreferenceOf(context),
	});
	try {
		const found: Uint8Array[][] = [];
		let readAt: ClusterTime | undefined;
		for (let bytes = 0; bytes < bytesPerRead(context) && !cursor.isExhausted;) {
			const reply = await cursor.read(signal);
			found.push(reply.documents);
			readAt = reply.serverTime;
			for (const { length } of reply.documents) bytes += length;
		}
		const documents = found.flat().map(identified);
		const isAll = cursor.isExhausted && documents.length < limit;
		return { documents, isAll, readAt: readAt ?? (await serverTime(context)) };
	} catch (error) {
		throw explainReadFault(error);
	} finally {
		await cursor.close();
	}
}

/**
 * Stored documents in the order of their ids, as insert events that have passed the pipeline. Each
 * read is a query of its own: a cursor that stayed open could hold documents that have changed since.
 */
export async function readDocuments(
	context: ReadContext,
	query: DocumentQuery,
): Promise<StoredDocuments> {
	const isCollated = await filtersUnderCollation(context, query.collection);
	// The last id only bounds the copy, so it need not pass the filter.
	if (!isCollated || query.isDescending) return await queryDocuments(context, query, isCollated);
	const documents: StoredDocuments['documents'] = [];
	for (let { after } = query; ;) {
		const found = await queryDocuments(context, { ...query, after, needsOnlyIds: false }, true);
		const events = found.documents.map(({ bytes }) => bytes);
		for (const event of await shapeExactly(context, query.collection, events))
			documents.push(identified(event));
		if (found.isAll || (documents.length > 0 && !query.among)) return { ...found, documents };
		after = found.documents.at(-1)?.id ?? after;
	}
}
