import type { Document, ReadPreference } from 'mongodb';

import {
	type ClusterTime,
	isAfter,
	justAfter,
	type Position,
	startingAt,
	type StreamPosition,
} from '../model/position';
import type { ReadState } from '../model/readState';
import type { StreamSettings } from '../settings/streamSettings';
import type { Server } from './streamConnection';

export interface RawEvent {
	/** The change event as BSON. */
	bytes: Uint8Array;
	position: Position;
}

export interface Page {
	events: RawEvent[];
	/** The state in which the events were read, apart from their own positions. */
	readIn: ReadState;
	/** Where reading goes on: at the last event, or past it. */
	end: ReadState;
	/** False if the server surely has more to give right now. */
	isCaughtUp: boolean;
	/** The server's clock, in seconds, when it answered. */
	serverSeconds?: number;
}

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

export interface ReadContext {
	server: Server;
	settings: StreamSettings;
	/** What the server does to each event: the user's stages, then our projection. */
	shapingStages: Document[];
	signal: AbortSignal;
	/** The size of a batch right now, where that changes. */
	batchSize?: () => number;
}

/** For reading a few fields of all events of these types, whatever the user's filter and lookups. */
export function projecting(
	context: ReadContext,
	operationTypes: string[],
	$project: Document,
): ReadContext {
	const settings: StreamSettings = {
		...context.settings,
		operationTypes,
		conditions: [],
		publishFullDocumentOnly: false,
		lookupFullDocument: 'default',
		lookupFullDocumentBeforeChange: 'default',
	};
	return { ...context, settings, shapingStages: [{ $project }] };
}

/** The connection string's, in version 2. Undefined stands for the primary. */
export function readPreferenceOf({ server, settings }: ReadContext): ReadPreference | undefined {
	const { readPreference } = server.client;
	return settings.version === 1 || readPreference.mode === 'primary' ? undefined : readPreference;
}

/** Half the size of a reply. One that is smaller was most likely not cut off by that limit. */
const ROOMY_REPLY_BYTES = 8 * 1024 * 1024;

export function pageSize({ settings, batchSize }: ReadContext): number {
	return Math.max(1000, (batchSize?.() ?? settings.maxBatchSize) * settings.maxPartitionCount);
}

export function isShortReply(documents: Uint8Array[], askedFor: number): boolean {
	const bytes = documents.reduce((sum, document) => sum + document.length, 0);
	return documents.length < askedFor && bytes < ROOMY_REPLY_BYTES;
}
