import { type Document, type MongoClient } from 'mongodb';

import { ServerCode, serverCodeOf } from '../../connection/serverCodes';
import { StreamsError } from '../../errors';
import { pause } from '../../waiting';
import { type ClusterTime, isAfter, justAfter, type StreamPosition } from '../position';
import type { StreamSettings } from '../settings/streamSettings';
import { answered } from '../streamConnection';
import { isShortReply, type Page, pageSize, type RawEvent, type ReadContext } from './page';
import { RawCursor } from './rawCursor';
import { explainReadFault } from './readFaults';
import { positionOfToken, startOptions } from './resumeToken';
import { canSplitEvents, selectionStages, singleCollection } from './serverStages';
import { FragmentJoiner } from './splitEvents';

/** The server answers as soon as there is an event; this is how long it holds an empty reply. */
const IDLE_REPLY_MS = 1_000;

export interface ChangePage extends Page {
	end: StreamPosition;
}

export const commentOf = ({ comment }: StreamSettings): Document => (comment ? { comment } : {});

function pipelineOf({ settings, shapingStages }: ReadContext, start: Document): Document[] {
	const { lookupFullDocument: after, lookupFullDocumentBeforeChange: before } = settings;
	const $changeStream = {
		...start,
		...(after !== 'default' && { fullDocument: after }),
		...(before !== 'default' && before !== 'off' && { fullDocumentBeforeChange: before }),
	};
	return [
		{ $changeStream },
		...selectionStages(settings, settings.operationTypes),
		...shapingStages,
	];
}

function requireTime(time: ClusterTime | undefined): ClusterTime {
	if (time) return { t: time.t, i: time.i };
	throw new StreamsError(
		'UNSUPPORTED_SERVER',
		'This server reports no cluster time (operationTime)',
		'The trigger needs that to fix its position. Use MongoDB 4.4 or later, not a look-alike.',
	);
}

/** The time of the newest write. */
export async function serverTime(client: MongoClient): Promise<ClusterTime> {
	const reply = await answered(
		client.db('admin').command({ ping: 1 }, { readPreference: 'primary' }),
	);
	return requireTime(reply.operationTime as ClusterTime | undefined);
}

/** Opens the stream without reading from it, so that the server checks rights and pipeline too. */
export async function currentPosition(context: ReadContext): Promise<StreamPosition> {
	const { server, settings } = context;
	const db = server.client.db(settings.database);
	const collection = singleCollection(settings);
	const session = server.client.startSession();
	const options = { session, readPreference: 'primary', promoteLongs: false } as const;
	try {
		const open = {
			pipeline: pipelineOf(context, {}),
			cursor: { batchSize: 0 },
			...commentOf(settings),
		};
		const reply = await answered(db.command({ aggregate: collection ?? 1, ...open }, options));
		const kill = { killCursors: collection ?? '$cmd.aggregate', cursors: [reply.cursor.id] };
		await answered(db.command(kill, options)).catch(() => undefined);
		// A time needs no initial token, which not every server gives.
		return justAfter(requireTime(reply.operationTime as ClusterTime | undefined));
	} catch (error) {
		throw explainReadFault(error);
	} finally {
		await session.endSession();
	}
}

/** Reads for ever, across invalidate events. A fault ends it; the caller reads on from `end`. */
export async function* readChanges(
	context: ReadContext,
	from: StreamPosition,
	idleReplyMs = IDLE_REPLY_MS,
): AsyncGenerator<ChangePage> {
	const { server, settings, signal } = context;
	let splits = canSplitEvents(server.facts);
	let end = from;
	let start = from;
	for (;;) {
		const split = splits ? [{ $changeStreamSplitLargeEvent: {} }] : [];
		const cursor = new RawCursor(server.client, {
			database: settings.database,
			collection: singleCollection(settings),
			pipeline: [...pipelineOf(context, startOptions(start)), ...split],
			options: {
				batchSize: pageSize(settings),
				maxAwaitTimeMS: idleReplyMs,
				allowDiskUse: settings.aggregationAllowDiskUse,
				...commentOf(settings),
			},
		});
		const joiner = new FragmentJoiner();
		const openedAt = start;
		try {
			do {
				const { documents, endToken, serverTime: now } = await cursor.read(signal);
				const events: RawEvent[] = [];
				for (const document of documents) {
					const event = joiner.add(document);
					// Only a start by time gives events that were read before.
					if (!event || (events.length === 0 && !isAfter(event.position, end))) continue;
					events.push(event);
					start = end = event.position;
				}
				const replyEnd = endToken && positionOfToken(endToken);
				if (replyEnd && joiner.canResumeAt(replyEnd)) {
					start = replyEnd;
					if (isAfter(replyEnd, end)) end = replyEnd;
				}
				const isCaughtUp = isShortReply(documents, settings);
				// A part of a batch may be waiting to hear whether more follows. Given so little time,
				// a mongos would say no while a shard's answer is on its way.
				cursor.idleReplyMs = isCaughtUp || server.facts.topology === 'sharded' ? idleReplyMs : 1;
				yield { events, end, isCaughtUp, serverSeconds: now?.t };
			} while (!cursor.isExhausted);
		} catch (error) {
			if (!splits || serverCodeOf(error) !== ServerCode.unknownStage)
				throw explainReadFault(error, end);
			splits = false;
		} finally {
			await cursor.close();
		}
		if (!isAfter(start, openedAt)) await pause(IDLE_REPLY_MS, signal);
	}
}
