import { BSON, type Document, Timestamp } from 'mongodb';

import { readCollectionFacts, readIndexes } from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { fieldOf } from '../../values/bson/documents';
import { bsonToJson } from '../../values/ejson/fromBson';
import {
	type ClusterTime,
	type CopyPosition,
	isAfter,
	startingAt,
	timeOf,
	type TokenPosition,
} from '../model/position';
import type { StreamSettings } from '../settings/streamSettings';
import { hasPassed, projecting, type ReadContext } from './page';
import { readChanges } from './readChanges';
import { isWatched } from './serverStages';
import { withDeadline } from './streamConnection';

type Step = NonNullable<CopyPosition['step']>;

/** The events with which a collection's copy begins, as far as the trigger passes their types. */
export async function describeCollection(
	{ server, settings }: ReadContext,
	collection: string,
	time: ClusterTime,
): Promise<{ step: Step; bytes: Uint8Array }[]> {
	const db = primaryDb(server.client, settings.database);
	const descriptions: [Step, Document][] = [];
	if (settings.operationTypes.includes('create')) {
		const { exists, options } = await withDeadline(readCollectionFacts(db, collection));
		if (exists) descriptions.push(['create', options]);
	}
	if (settings.operationTypes.includes('createIndexes')) {
		const all = await withDeadline(readIndexes(db, collection));
		const indexes = all.filter(({ name, clustered }) => name !== '_id_' && !clustered);
		if (indexes.length > 0) descriptions.push(['createIndexes', { indexes }]);
	}
	return descriptions.map(([step, operationDescription]) => ({
		step,
		bytes: BSON.serialize({
			_id: { copiedId: null },
			operationType: step,
			clusterTime: new Timestamp(time),
			wallTime: new Date(),
			ns: { db: settings.database, coll: collection },
			operationDescription,
		}),
	}));
}

/** The events that take documents away, or bring them, with no event for each document. */
const REPLACING_TYPES = ['drop', 'rename', 'dropDatabase'];

/** The context, widened so that those events are read also where the user has not chosen them. */
export function readingReplacements(context: ReadContext): ReadContext {
	const { settings } = context;
	const unchosen = REPLACING_TYPES.filter((type) => !settings.operationTypes.includes(type));
	const passing = (stage: Document): Document => {
		const filter = fieldOf(stage, '$match');
		return filter ? { $match: { $or: [{ operationType: { $in: unchosen } }, filter] } } : stage;
	};
	return {
		...context,
		settings: { ...settings, operationTypes: [...settings.operationTypes, ...unchosen] },
		shapingStages: context.shapingStages.map(passing),
	};
}

export interface Replacement {
	operationType: string;
	ns: { db: string; coll?: string };
	to?: { db: string; coll: string };
}

/** "_id" as a token spells it in a document's key. */
const ID_IN_TOKEN = '5F696400';

export const mayBeReplacement = (position: TokenPosition): boolean =>
	!position.data.includes(ID_IN_TOKEN);

/** Reads the event anew, since the user's pipeline may have reshaped it. Undefined for other types. */
export async function readReplacement(
	context: ReadContext,
	position: TokenPosition,
): Promise<Replacement | undefined> {
	const whole = projecting(context, REPLACING_TYPES, { operationType: 1, ns: 1, to: 1 });
	const time = timeOf(position);
	for await (const page of readChanges(whole, startingAt(time), {
		idleReplyMs: 1,
		batchSize: 1,
		notBefore: time,
	})) {
		const event = page.events.find((event) => !isAfter(position, event.position));
		if (event && !isAfter(event.position, position)) {
			return bsonToJson(event.bytes, false) as unknown as Replacement;
		}
		if (hasPassed(page, time)) break;
	}
	return undefined;
}

/** The watched collection that has got other documents by this event. */
export const swappedIn = ({ to }: Replacement, settings: StreamSettings): string | undefined =>
	to?.db === settings.database && isWatched(to.coll, settings) ? to.coll : undefined;

export function unpassedReplacement(event: Replacement, copiesAgain: boolean): StreamsError {
	const { operationType, ns, to } = event;
	const [what, choice] =
		operationType === 'rename'
			? [`The collection "${ns.coll}" was renamed to "${to?.coll}"`, 'Collection Renamed']
			: operationType === 'drop'
				? [`The collection "${ns.coll}" was dropped`, 'Collection Dropped']
				: [`The database "${ns.db}" was dropped`, 'Database Dropped'];
	return new StreamsError(
		'COLLECTION_REPLACED',
		inHostWords`${what}, and the workflow gets no event for the documents that went with it`,
		inHostWords`The trigger goes on${copiesAgain ? ', and copies the documents that are there now' : ''}. A mirror or rollup still holds the old ones. To have it follow in future, add '${choice}' to 'Trigger On'.`,
	);
}
