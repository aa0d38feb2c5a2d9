import type { Document } from 'mongodb';

import { primaryDb } from '../../mongo/primaryDb';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { pause } from '../../support/waiting';
import {
	type ClusterTime,
	isAfter,
	keyVersionOf,
	type StreamPosition,
	withKeyVersion,
} from '../model/position';
import type { StreamSettings } from '../settings/streamSettings';
import { imageBeforeChange } from './filter/conditionStages';
import { mergeStreams } from './mergeStreams';
import { stagesPassingMovedDocuments, withMovedDocuments } from './movedDocuments';
import {
	type ChangePage,
	isShortReply,
	pageSize,
	type RawEvent,
	type ReadContext,
	readPreferenceOf,
} from './page';
import { RawCursor } from './rawCursor';
import { explainReadFault } from './readFaults';
import { positionOfToken, stagesFrom } from './resumeToken';
import {
	canDisambiguatePaths,
	canSplitEvents,
	selectionStages,
	singleCollection,
} from './serverStages';
import { FragmentJoiner } from './splitEvents';
import { type Server, withDeadline } from './streamConnection';

/** The server answers as soon as there is an event; this is how long it holds an empty reply. */
const IDLE_REPLY_MS = 1_000;
/** How often streams that are merged are asked, since none of them may hold the others up. */
const POLL_MS = 200;
/** A replica set writes every ten seconds. A secondary that stands still for longer is cut off. */
const STALE_MS = 30_000;

export const commentOf = ({ comment }: StreamSettings): Document => (comment ? { comment } : {});

/** Expanded events add these fields too, which the items of older servers do not have. */
const EXPANDED_FIELDS = ['collectionUUID', 'operationDescription'];

function pipelineOf(context: ReadContext, from?: StreamPosition): Document[] {
	const { server, settings } = context;
	const after = settings.lookupFullDocument;
	const before = imageBeforeChange(settings, server.facts);
	const showExpandedEvents = settings.hasExpandedEvents || canDisambiguatePaths(server.facts);
	const options = {
		...(after !== 'default' && { fullDocument: after }),
		...(before && { fullDocumentBeforeChange: before }),
		...(showExpandedEvents && { showExpandedEvents }),
	};
	return [
		...(from ? stagesFrom(from, options) : [{ $changeStream: options }]),
		...selectionStages(settings, settings.operationTypes),
		...(showExpandedEvents && !settings.hasExpandedEvents ? [{ $unset: EXPANDED_FIELDS }] : []),
		...stagesPassingMovedDocuments(context),
	];
}

/** The connections whose user may watch the listed collections, but not their database. */
const withoutDatabaseRight = new WeakSet<Server>();

/** One context for each listed collection, if the user has to watch them one by one. */
function separately(context: ReadContext, refusal?: unknown): ReadContext[] | undefined {
	const { server, settings } = context;
	if (settings.collections === 'all' || settings.collections.length === 1) return undefined;
	if (serverCodeOf(refusal) === ServerCode.unauthorized) withoutDatabaseRight.add(server);
	if (!withoutDatabaseRight.has(server)) return undefined;
	return settings.collections.map((name) => ({
		...context,
		settings: { ...settings, collections: [name] },
	}));
}

/**
 * The time of the newest write that a majority has. It opens the stream without reading from it, so that the server
 * checks rights and pipeline too. A ping would not do: Atlas's shared tiers may leave its time out.
 */
export async function serverTime(context: ReadContext): Promise<ClusterTime> {
	const parts = separately(context);
	if (parts) return (await Promise.all(parts.map(serverTime)))[0];
	const { server, settings } = context;
	const db = primaryDb(server.client, settings.database);
	const collection = singleCollection(settings);
	const session = server.client.startSession();
	const options = { session, promoteLongs: false };
	try {
		const open = {
			pipeline: pipelineOf(context),
			cursor: { batchSize: 0 },
			...commentOf(settings),
		};
		const reply = await withDeadline(db.command({ aggregate: collection ?? 1, ...open }, options));
		const kill = { killCursors: collection ?? '$cmd.aggregate', cursors: [reply.cursor.id] };
		await withDeadline(db.command(kill, options)).catch(() => undefined);
		const time = reply.operationTime as ClusterTime | undefined;
		if (time) return { t: time.t, i: time.i };
		throw new StreamsError(
			'UNSUPPORTED_SERVER',
			'This server reports no cluster time (operationTime)',
			inHostWords`The trigger needs that to fix its position. Use MongoDB 4.4 or later, not a look-alike.`,
		);
	} catch (error) {
		if (separately(context, error)) return await serverTime(context);
		throw explainReadFault(error);
	} finally {
		await session.endSession();
	}
}

/** Reads for ever, across invalidate events. A fault ends it; the caller reads on from `end`. */
export async function* readChanges(
	context: ReadContext,
	from: StreamPosition,
	{
		idleReplyMs = IDLE_REPLY_MS,
		keyVersion = keyVersionOf(from),
		batchSize = undefined as number | undefined,
		notBefore = undefined as ClusterTime | undefined,
	} = {},
): AsyncGenerator<ChangePage> {
	const { server, settings, signal } = context;
	let splits = canSplitEvents(server.facts);
	let readPreference = readPreferenceOf(context);
	let end = from;
	for (;;) {
		const streams = separately(context)?.map((part) =>
			readChanges(part, end, { idleReplyMs: 1, keyVersion, batchSize, notBefore }),
		);
		if (streams) return yield* mergeStreams(streams, end, Math.min(idleReplyMs, POLL_MS), signal);
		const split = splits ? [{ $changeStreamSplitLargeEvent: {} }] : [];
		const cursor = new RawCursor(server.client, {
			database: settings.database,
			collection: singleCollection(settings),
			pipeline: [...pipelineOf(context, end), ...split],
			options: {
				batchSize: batchSize ?? pageSize(context),
				maxAwaitTimeMS: idleReplyMs,
				allowDiskUse: settings.aggregationAllowDiskUse,
				...commentOf(settings),
			},
			notBefore,
			readPreference,
		});
		const joiner = new FragmentJoiner();
		const openedAt = end;
		let movedAt = performance.now();
		try {
			do {
				const askedFor = pageSize(context);
				cursor.batchSize = batchSize ?? askedFor;
				const { documents, endToken, serverTime: now } = await cursor.read(signal);
				const before = end;
				const events: RawEvent[] = [];
				for (const document of documents) {
					const event = joiner.add(document);
					if (!event || (events.length === 0 && !isAfter(event.position, end))) continue;
					end = event.position = withKeyVersion(event.position, keyVersion);
					events.push(event);
				}
				const replyEnd = endToken && positionOfToken(endToken);
				if (replyEnd && joiner.canResumeAt(replyEnd) && isAfter(replyEnd, end)) {
					end = withKeyVersion(replyEnd, keyVersion);
				}
				keyVersion ??= keyVersionOf(end);
				const isCaughtUp = isShortReply(documents, askedFor);
				// After a full reply, a short wait tells at once whether the backlog has ended. A mongos
				// keeps the long one, or it would answer "nothing" while a shard's reply is on its way.
				cursor.idleReplyMs = isCaughtUp || server.facts.topology === 'sharded' ? idleReplyMs : 1;
				const found = await withMovedDocuments(context, events);
				yield { events: found, end, isCaughtUp, serverSeconds: now?.t };
				if (end !== before) movedAt = performance.now();
				else if (readPreference && performance.now() - movedAt > STALE_MS) {
					readPreference = undefined;
					break;
				}
			} while (!cursor.isExhausted);
		} catch (error) {
			const code = serverCodeOf(error);
			if (splits && code === ServerCode.unknownStage) splits = false;
			// The primary's oplog may reach further back than a secondary's.
			else if (readPreference && code === ServerCode.historyLost) readPreference = undefined;
			else if (!separately(context, error)) throw explainReadFault(error, end);
			continue;
		} finally {
			await cursor.close();
		}
		if (!isAfter(end, openedAt)) await pause(IDLE_REPLY_MS, signal);
	}
}
