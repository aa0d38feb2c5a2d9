// When an update changes a document's shard key, its event carries the old key, and the server's
// lookup finds nothing. 'Output Document Only' would drop that change, so it is looked up by _id.
import type { Document } from 'mongodb';

import type { ServerFacts } from '../../mongo/serverFacts';
import { fieldOf, fieldsOf } from '../../values/bson/documents';
import { ElementType, findElement } from '../../values/bson/rawDocument';
import { bsonToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';
import type { StreamSettings } from '../settings/streamSettings';
import { stageName } from '../settings/userPipeline';
import type { RawEvent, ReadContext } from './page';
import { RawCursor } from './rawCursor';

const NOT_FOUND = { operationType: 'update', fullDocument: null };

const mayMiss = ({ topology }: ServerFacts, settings: StreamSettings): boolean =>
	topology === 'sharded' && settings.publishFullDocumentOnly;

/** Any other stage may reshape the event, which can then not be told from the others. */
const onlyFilters = ({ stages }: StreamSettings): boolean =>
	stages.every((stage) => stageName(stage) === '$match');

export function movedDocumentWarnings(facts: ServerFacts, settings: StreamSettings): string[] {
	if (!mayMiss(facts, settings) || onlyFilters(settings)) return [];
	return [
		"With 'Output Document Only', an update that changes a document's shard key is left out, as 'Filter Pipeline' has stages other than $match. If shard keys change, reshape the documents in a later node instead.",
	];
}

const looksUp = ({ server, settings }: ReadContext): boolean =>
	mayMiss(server.facts, settings) && onlyFilters(settings);

/** The shaping stages, changed so that an update whose lookup found nothing passes them whole. */
export function stagesPassingMovedDocuments(context: ReadContext): Document[] {
	if (!looksUp(context)) return context.shapingStages;
	const filters = context.shapingStages.flatMap((stage) => fieldOf(stage, '$match') ?? []);
	return [{ $match: { $or: [NOT_FOUND, { $and: filters }] } }];
}

async function lookUpById(context: ReadContext, bytes: Uint8Array): Promise<Uint8Array[]> {
	const event = toBsonValue(bsonToJson(bytes, true)) as Document;
	const { ns, documentKey } = event;
	if (!documentKey) return [bytes];
	// Without a shard key in its documentKey, the document is simply gone.
	if (fieldsOf(documentKey).length === 1) return [];
	const cursor = new RawCursor(context.server.client, {
		database: ns.db,
		collection: ns.coll,
		pipeline: [
			{ $match: { _id: { $eq: fieldOf(documentKey, '_id') } } },
			{ $replaceWith: { $mergeObjects: [{ $literal: event }, { fullDocument: '$$ROOT' }] } },
			...context.shapingStages,
		],
		options: {},
		notBefore: event.clusterTime,
	});
	try {
		return (await cursor.read(context.signal)).documents.slice(0, 1);
	} finally {
		await cursor.close();
	}
}

/** Completes the events that `stagesPassingMovedDocuments` let through, or leaves them out. */
export async function withMovedDocuments(
	context: ReadContext,
	events: RawEvent[],
): Promise<RawEvent[]> {
	if (!looksUp(context)) return events;
	const complete: RawEvent[] = [];
	for (const { bytes, position } of events) {
		const isComplete = findElement(bytes, 'fullDocument')?.type === ElementType.document;
		const found = isComplete ? [bytes] : await lookUpById(context, bytes);
		complete.push(...found.map((event) => ({ bytes: event, position })));
	}
	return complete;
}
