// When an update changes a document's shard key, its event carries the old key, and the server's
// lookup finds nothing. 'Output Document Only' and conditions on the document would drop that
// change, so it is looked up by _id.
import type { Document } from 'mongodb';

import type { ServerFacts } from '../../mongo/serverFacts';
import { fieldOf, fieldsOf } from '../../values/bson/documents';
import { findElement } from '../../values/bson/rawDocument';
import { bsonToJson } from '../../values/ejson/fromBson';
import { toBsonValue } from '../../values/toBson';
import { needsDocument } from '../settings/conditions';
import type { StreamSettings } from '../settings/streamSettings';
import { stageName } from '../settings/userPipeline';
import type { RawEvent, ReadContext } from './page';
import { RawCursor } from './rawCursor';

const NOT_FOUND = { $and: [{ $eq: ['$operationType', 'update'] }, { $not: '$fullDocument' }] };
/** Holds such an event as it was before the shaping stages. */
const UNRESOLVED = 'unresolvedEvent';

const mayMiss = ({ topology }: ServerFacts, settings: StreamSettings): boolean =>
	topology === 'sharded' &&
	(settings.publishFullDocumentOnly || needsDocument(settings.conditions));

/** Any other stage may reshape the event, which can then not be told from the others. */
const onlyFilters = ({ stages }: StreamSettings): boolean =>
	stages.every((stage) => stageName(stage) === '$match');

export function movedDocumentWarnings(facts: ServerFacts, settings: StreamSettings): string[] {
	if (!mayMiss(facts, settings) || onlyFilters(settings)) return [];
	return [
		"With 'Output Document Only' or 'Conditions', an update that changes a document's shard key is left out, as 'Filter Pipeline' has stages other than $match. If shard keys change, reshape the documents in a later node instead.",
	];
}

const looksUp = ({ server, settings }: ReadContext): boolean =>
	mayMiss(server.facts, settings) && onlyFilters(settings);

/** The shaping stages, changed so that an update whose lookup found nothing passes them whole. */
export function stagesPassingMovedDocuments(context: ReadContext): Document[] {
	if (!looksUp(context)) return context.shapingStages;
	const passing = (stage: Document): Document[] => {
		const filter = fieldOf(stage, '$match');
		if (filter) return [{ $match: { $or: [{ [UNRESOLVED]: { $exists: true } }, filter] } }];
		return stageName(stage) === '$project' ? [] : [stage];
	};
	return [
		{ $set: { [UNRESOLVED]: { $cond: [NOT_FOUND, '$$ROOT', '$$REMOVE'] } } },
		...context.shapingStages.flatMap(passing),
	];
}

async function lookUpById(
	context: ReadContext,
	bytes: Uint8Array,
	start: number,
): Promise<Uint8Array[]> {
	const event = toBsonValue(bsonToJson(bytes, true, start)) as Document;
	const { ns, documentKey } = event;
	// Without a shard key in its documentKey, the document is simply gone.
	const outputsDelete = context.settings.onNoLongerMatching === 'delete';
	if (fieldsOf(documentKey).length === 1 && !outputsDelete) return [];
	const cursor = new RawCursor(context.server.client, {
		database: ns.db,
		collection: ns.coll,
		pipeline: [
			{ $match: { _id: { $eq: fieldOf(documentKey, '_id') } } },
			// This gives one result even if the document is gone.
			{ $facet: { found: [{ $limit: 1 }] } },
			{
				$replaceWith: {
					$mergeObjects: [{ $literal: event }, { fullDocument: { $arrayElemAt: ['$found', 0] } }],
				},
			},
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
		const unresolved = findElement(bytes, UNRESOLVED);
		const found = unresolved ? await lookUpById(context, bytes, unresolved.start) : [bytes];
		complete.push(...found.map((event) => ({ bytes: event, position })));
	}
	return complete;
}
