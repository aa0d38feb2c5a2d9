import type { ConnectionTarget } from '../../mongo/connectionTarget';
import { explainError, logText } from '../../mongo/explainError';
import type { TriggerOrigin } from '../../origin';
import type { CheckpointStore } from '../../stores/store';
import type { StreamsError } from '../../support/errors';
import type { Steps } from '../../support/steps';
import type { JsonObject } from '../../values/bson/json';
import type { CopyProgress } from './readState';

export interface Batch {
	items: JsonObject[];
	origin: TriggerOrigin;
	/** How far the batch's last event is behind the server. Absent for copied documents. */
	lagSeconds?: number;
	/** Set for copied documents: how far their collection has come with this batch. */
	copy?: CopyProgress;
	/** How often these events have been delivered since the trigger started, this time included. */
	attempt?: number;
	/** What a failure of this attempt means for the stream, and how to get past it. */
	failureNotice?: string;
	/** Things the user should know, such as a collection that does not exist. */
	warnings: string[];
	/** The stored checkpoint as of this delivery, for a host that keeps a copy with each execution. */
	checkpoint: string;
}

export type BatchResult =
	| { status: 'succeeded' }
	| { status: 'failed'; reason: string }
	/** Cancelled, crashed or never started: it says nothing about the events, so it is no attempt. */
	| { status: 'interrupted'; reason: string; remedy?: string };

/** The events behind a batch. */
export interface Waiting {
	count: number;
	/** Whether the server may have more than the reader has fetched. */
	hasMore: boolean;
}

export type StreamStatus =
	| { state: 'watching'; lagSeconds: number }
	| { state: 'copying'; copied: number; total: number }
	/** With an `attempt`, it is a batch that has failed. */
	| { state: 'retrying'; attempt?: number; waiting?: Waiting }
	| { state: 'standby' | 'resting' | 'stopped' };

/** What a stream needs of the program that runs it. */
export interface StreamHost {
	/** Stays the same when the node is renamed. */
	checkpointKey: string;
	/** The store behind `staticData`. */
	ownStore: CheckpointStore;
	/** The folder to use for one that the user named. Throws if the host forbids it. */
	allowedDirectory(path: string): Promise<string>;
	/** Called at each reconnect, so that a changed password takes effect. */
	readConnection(): Promise<ConnectionTarget>;
	/** For work on these items that would take too long inside `deliver`, which gets them next. */
	prepareLargeBatch?(items: Batch['items']): Steps<void>;
	/** The signal aborts when nobody waits for the result any more. */
	deliver(batch: Batch, abandoned: AbortSignal): Promise<BatchResult>;
	log(level: 'info' | 'warn', message: string): void;
	/** For what the user must see without reading a log. */
	report(error: StreamsError): void;
	showStatus?(status: StreamStatus): void;
}

/** The same host, except that a fault in its log, report or status cannot end the stream. */
export function withSafeMessages(host: StreamHost): StreamHost {
	const log: StreamHost['log'] = (level, message) => {
		try {
			host.log(level, message);
		} catch {
			process.emitWarning(message);
		}
	};
	const attempt = (tell: () => void, lost = ''): void => {
		try {
			tell();
		} catch (error) {
			log('warn', `${lost}The host failed to show a message: ${logText(explainError(error))}`);
		}
	};
	return {
		checkpointKey: host.checkpointKey,
		ownStore: host.ownStore,
		allowedDirectory: (path) => host.allowedDirectory(path),
		readConnection: () => host.readConnection(),
		prepareLargeBatch: host.prepareLargeBatch?.bind(host),
		deliver: (batch, abandoned) => host.deliver(batch, abandoned),
		log,
		report: (error) => attempt(() => host.report(error), `${error.fullMessage}\n`),
		showStatus: (status) => attempt(() => host.showStatus?.(status)),
	};
}
