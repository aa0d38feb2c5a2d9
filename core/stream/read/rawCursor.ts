import { setImmediate as nextTurn } from 'node:timers/promises';

import {
	type AggregateOptions,
	type AggregationCursor,
	type ClientSession,
	type Document,
	type MongoClient,
	type ReadPreference,
	Timestamp,
} from 'mongodb';

import { TIMED_OUT, untilAborted, withTimeout } from '../../support/waiting';
import type { ClusterTime } from '../model/position';

export interface RawPage {
	documents: Uint8Array[];
	/** A change stream's token for the end of this reply. */
	endToken?: Document;
	serverTime?: ClusterTime;
}

export interface CursorRequest {
	database: string;
	/** Undefined for a stream on the whole database. */
	collection?: string;
	pipeline: Document[];
	options: AggregateOptions;
	/** The read must include every write up to this time. */
	notBefore?: ClusterTime;
	/** Undefined for the primary. */
	readPreference?: ReadPreference;
}

const ID_POLL_MS = 20;
const CLOSE_MS = 1_500;

const closings = new Set<Promise<unknown>>();

/** An abandoned read closes its cursor by itself, but cannot once the client has been closed. */
export async function cursorsClosed(): Promise<void> {
	await nextTurn();
	await Promise.all(closings);
}

/**
 * Hands over each reply of the server as undecoded documents. The driver's `watch()` decodes
 * every event, hides their sizes, and resumes on its own from what was read, not what was handled.
 */
export class RawCursor {
	private readonly session: ClientSession;
	private readonly cursor: AggregationCursor<Uint8Array>;
	private reading: Promise<unknown> = Promise.resolve();

	constructor(
		client: MongoClient,
		{ database, collection, pipeline, options, notBefore, readPreference }: CursorRequest,
	) {
		this.session = client.startSession({ causalConsistency: notBefore !== undefined });
		if (notBefore) this.session.advanceOperationTime(new Timestamp(notBefore));
		const db = client.db(database);
		this.cursor = (collection === undefined ? db : db.collection(collection)).aggregate(pipeline, {
			...options,
			session: this.session,
			raw: true,
			readPreference: readPreference ?? 'primary',
			readConcern: 'majority',
		}) as AggregationCursor<Uint8Array>;
	}

	get isExhausted(): boolean {
		return this.cursor.closed;
	}

	/** The driver has no setters for a cursor that is open. */
	private get options(): AggregateOptions {
		return (this.cursor as unknown as { cursorOptions: AggregateOptions }).cursorOptions;
	}

	/** How long the server holds an empty reply from now on. */
	set idleReplyMs(ms: number) {
		this.options.maxAwaitTimeMS = ms;
	}

	set batchSize(count: number) {
		this.options.batchSize = count;
	}

	async read(signal: AbortSignal): Promise<RawPage> {
		const reading = this.cursor.tryNext();
		this.reading = reading;
		const first = await untilAborted(reading, signal);
		// The driver offers this token only through `watch()`. Its version is pinned for that reason.
		const { documents: reply } = this.cursor as unknown as {
			documents?: { postBatchResumeToken?: Document | null };
		};
		return {
			documents: first === null ? [] : [first, ...this.cursor.readBufferedDocuments()],
			endToken: reply?.postBatchResumeToken ?? undefined,
			serverTime: this.session.operationTime,
		};
	}

	/** Returns within a short time in any state. */
	async close(): Promise<void> {
		const read = this.reading.catch(() => undefined);
		const close = async (): Promise<void> => {
			// Until the first reply there is no cursor id to kill.
			while (this.cursor.id === undefined && (await withTimeout(ID_POLL_MS, read)) === TIMED_OUT);
			await this.cursor.close();
			// A killed read still sits out its wait on the server, and has the session until then.
			read.then(() => this.session.endSession()).catch(() => undefined);
		};
		const closing = withTimeout(
			CLOSE_MS,
			close().catch(() => undefined),
		);
		closings.add(closing);
		await closing;
		closings.delete(closing);
	}
}
