import type { Document } from 'mongodb';

import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { pause } from '../../support/waiting';
import {
	type ClusterTime,
	isAfter,
	justAfter,
	keyVersionOf,
	startingAt,
	type StreamPosition,
	withKeyVersion,
} from '../model/position';
import type { StreamSettings } from '../settings/streamSettings';
import { stagesPassingMovedDocuments, withMovedDocuments } from './movedDocuments';
import { isShortReply, type Page, pageSize, type RawEvent, type ReadContext } from './page';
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
import { withDeadline } from './streamConnection';

/** The server answers as soon as there is an event; this is how long it holds an empty reply. */
const IDLE_REPLY_MS = 1_000;

export interface ChangePage extends Omit<Page, 'readIn' | 'end'> {
	end: StreamPosition;
}

/**
 * Whether a reader has seen every event up to and including that time. It must read `notBefore` it:
 * until a majority has that write, an empty reply ends at the time at which the reader started.
 */
export function hasPassed({ end, events, isCaughtUp }: ChangePage, time: ClusterTime): boolean {
	// One time can hold a whole transaction, so reaching it counts only once nothing more comes.
	return (
		!isAfter(justAfter(time), end) ||
		(events.length === 0 && isCaughtUp && isAfter(end, startingAt(time)))
	);
}

export const commentOf = ({ comment }: StreamSettings): Document => (comment ? { comment } : {});

/** Expanded events add these fields too, which the items of older servers do not have. */
const EXPANDED_FIELDS = ['collectionUUID', 'operationDescription'];

function pipelineOf(context: ReadContext, from?: StreamPosition): Document[] {
	const { server, settings } = context;
	const { lookupFullDocument: after, lookupFullDocumentBeforeChange: before } = settings;
	const showExpandedEvents = settings.hasExpandedEvents || canDisambiguatePaths(server.facts);
	const options = {
		...(after !== 'default' && { fullDocument: after }),
		...(before !== 'default' && before !== 'off' && { fullDocumentBeforeChange: before }),
		...(showExpandedEvents && { showExpandedEvents }),
	};
	return [
		...(from ? stagesFrom(from, options) : [{ $changeStream: options }]),
		...selectionStages(settings, settings.operationTypes),
		...(showExpandedEvents && !settings.hasExpandedEvents ? [{ $unset: EXPANDED_FIELDS }] : []),
		...stagesPassingMovedDocuments(context),
	];
}

/**
 * The time of the newest write. It opens the stream without reading from it, so that the server
 * checks rights and pipeline too. A ping would not do: Atlas's shared tiers may leave its time out.
 */
export async function serverTime(context: ReadContext): Promise<ClusterTime> {
	const { server, settings } = context;
	const db = server.client.db(settings.database);
	const collection = singleCollection(settings);
	const session = server.client.startSession();
	const options = { session, readPreference: 'primary', promoteLongs: false } as const;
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
		batchSize = pageSize(context.settings),
		notBefore = undefined as ClusterTime | undefined,
	} = {},
): AsyncGenerator<ChangePage> {
	const { server, settings, signal } = context;
	let splits = canSplitEvents(server.facts);
	let end = from;
	for (;;) {
		const split = splits ? [{ $changeStreamSplitLargeEvent: {} }] : [];
		const cursor = new RawCursor(server.client, {
			database: settings.database,
			collection: singleCollection(settings),
			pipeline: [...pipelineOf(context, end), ...split],
			options: {
				batchSize,
				maxAwaitTimeMS: idleReplyMs,
				allowDiskUse: settings.aggregationAllowDiskUse,
				...commentOf(settings),
			},
			notBefore,
		});
		const joiner = new FragmentJoiner();
		const openedAt = end;
		try {
			do {
				const { documents, endToken, serverTime: now } = await cursor.read(signal);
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
				const isCaughtUp = isShortReply(documents, settings);
				// After a full reply, a short wait tells at once whether the backlog has ended. A mongos
				// keeps the long one, or it would answer "nothing" while a shard's reply is on its way.
				cursor.idleReplyMs = isCaughtUp || server.facts.topology === 'sharded' ? idleReplyMs : 1;
				const found = await withMovedDocuments(context, events);
				yield { events: found, end, isCaughtUp, serverSeconds: now?.t };
			} while (!cursor.isExhausted);
		} catch (error) {
			if (!splits || serverCodeOf(error) !== ServerCode.unknownStage)
				throw explainReadFault(error, end);
			splits = false;
		} finally {
			await cursor.close();
		}
		if (!isAfter(end, openedAt)) await pause(IDLE_REPLY_MS, signal);
	}
}
