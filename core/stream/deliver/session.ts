import type { Document } from 'mongodb';

import type { ServerFacts } from '../../mongo/serverFacts';
import type { CheckpointStore } from '../../stores/store';
import { Checkpointer } from '../checkpoint/checkpointer';
import { bridgeGap, checkHistory, type Gap } from '../checkpoint/lostHistory';
import { checkSource, openCheckpoint, sourceOf } from '../checkpoint/openCheckpoint';
import { noteStore } from '../checkpoint/openStore';
import type { StreamHost } from '../model/host';
import { type ClusterTime, justAfter, startingAt } from '../model/position';
import { type ItemShape, resolveItemShape } from '../read/itemShape';
import { movedDocumentWarnings } from '../read/movedDocuments';
import type { ReadContext } from '../read/page';
import { serverTime } from '../read/readChanges';
import { shapingStages } from '../read/serverStages';
import type { StreamConnection } from '../read/streamConnection';
import { findWatchedCollections } from '../read/watchedCollections';
import type { StreamSettings } from '../settings/streamSettings';
import { Recovery } from './recovery';

/** What the parts of a stream share, from opening its checkpoint to letting go of it. */
export interface StreamSession {
	host: StreamHost;
	settings: StreamSettings;
	connection: StreamConnection;
	checkpointer: Checkpointer;
	shape: ItemShape;
	/** As they were when the session was opened. */
	serverFacts: ServerFacts;
	warnings: string[];
	signal: AbortSignal;
	/** Ends the session from one of its background tasks. */
	fail(error: unknown): void;
}

export async function readContext(
	{ connection, settings, signal }: Pick<StreamSession, 'connection' | 'settings' | 'signal'>,
	shapingStages: Document[],
): Promise<ReadContext> {
	return { server: await connection.get(), settings, shapingStages, signal };
}

type SessionBasis = Pick<StreamSession, 'host' | 'settings' | 'connection' | 'signal' | 'fail'>;

export interface Interruption {
	/** For how long the server was out of reach since the trigger was started. */
	missedSeconds: number;
	/** Set when the last session lost its place in the oplog, and the user allows going on. */
	gap?: Gap;
}

/** Checks the server, fixes the position and saves it. Nothing is delivered yet. */
export async function openSession(
	basis: SessionBasis,
	store: CheckpointStore,
	{ missedSeconds, gap }: Interruption,
): Promise<{ session: StreamSession; openedAt: ClusterTime }> {
	const { host, settings, connection, signal } = basis;
	connection.verify = undefined;
	const context = await readContext(basis, shapingStages(settings));
	const { server } = context;
	await findWatchedCollections(context);
	const openedAt = await serverTime(context);
	// Listed again, so that a collection that was made meanwhile is in the copy or in the stream.
	const { existing, warnings } = await findWatchedCollections(context);
	const now = justAfter(openedAt);
	const isLate = missedSeconds > 0 && settings.startupMode === 'latest';
	const start = isLate ? startingAt({ t: openedAt.t - missedSeconds, i: 0 }) : now;

	const point = { server, settings, existing, now };
	let checkpoint = await openCheckpoint(host, store, { ...point, now: start });
	if (gap) checkpoint = await bridgeGap(host, context, checkpoint, point, gap);
	else if (checkpoint.position !== now) await checkHistory(context, checkpoint);
	const shape = await resolveItemShape(context, checkpoint.inferred);
	checkpoint.inferred = shape.inferred;

	// The first save is not retried: whoever starts the trigger should hear of a bad store.
	const recovery = new Recovery(host, connection, signal);
	const save = (text: string): Promise<void> =>
		checkpointer.savedText === '' || signal.aborted
			? store.save(text)
			: recovery.retry(() => store.save(text));
	const checkpointer = new Checkpointer(checkpoint, { save }, basis.fail);
	signal.throwIfAborted();
	await checkpointer.save();
	await noteStore(host, settings, checkpoint);
	connection.verify = (found) => checkSource(checkpoint, sourceOf(found, settings));

	const session = {
		...basis,
		checkpointer,
		shape,
		serverFacts: server.facts,
		warnings: [...settings.warnings, ...warnings, ...movedDocumentWarnings(server.facts, settings)],
	};
	return { session, openedAt };
}
