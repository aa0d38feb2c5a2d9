import type { CheckpointStore } from '../checkpoint/store';
import { resolveItemShape } from './itemShape';
import { type ClusterTime, justAfter, startingAt } from './position';
import { bridgeGap, checkHistory, type Gap } from './progress/lostHistory';
import { openCheckpoint } from './progress/openCheckpoint';
import { noteStore } from './progress/openStore';
import { Progress } from './progress/progress';
import { checkSource, sourceOf } from './progress/source';
import { movedDocumentWarnings } from './read/movedDocuments';
import { serverTime } from './read/readChanges';
import { shapingStages } from './read/serverStages';
import { findWatchedCollections } from './read/watchedCollections';
import { Recovery } from './recovery';
import { readContext, type Run } from './run';

export type RunBasis = Pick<Run, 'host' | 'settings' | 'connection' | 'signal' | 'fail'>;

export interface Circumstances {
	/** For how long the server was out of reach since the trigger was started. */
	missedSeconds: number;
	/** Set when the last run lost its place in the oplog, and the user allows going on. */
	gap?: Gap;
}

/** Checks the server, fixes the position and saves it. Nothing is delivered yet. */
export async function openRun(
	basis: RunBasis,
	store: CheckpointStore,
	{ missedSeconds, gap }: Circumstances,
): Promise<{ run: Run; openedAt: ClusterTime }> {
	const { host, settings, connection, signal } = basis;
	connection.verify = undefined;
	const context = await readContext(basis, shapingStages(settings));
	const { server } = context;
	const { warnings } = await findWatchedCollections(context);
	const openedAt = await serverTime(context);
	const now = justAfter(openedAt);
	const isLate = missedSeconds > 0 && settings.startupMode === 'latest';
	const start = isLate ? startingAt({ t: openedAt.t - missedSeconds, i: 0 }) : now;

	let checkpoint = await openCheckpoint(host, store, server, settings, start);
	if (gap) checkpoint = await bridgeGap(host, context, checkpoint, now, gap);
	else if (checkpoint.streamFrom !== now) await checkHistory(context, checkpoint);
	const shape = await resolveItemShape(context, checkpoint.inferred);
	checkpoint.inferred = shape.inferred;

	// The first save is not retried: whoever starts the trigger should hear of a bad store.
	const recovery = new Recovery(host, connection, signal);
	const save = (text: string): Promise<void> =>
		progress.savedText === '' || signal.aborted
			? store.save(text)
			: recovery.retry(() => store.save(text));
	const progress = new Progress(checkpoint, { save }, basis.fail);
	signal.throwIfAborted();
	await progress.save();
	await noteStore(host, settings, checkpoint);
	connection.verify = (found) => checkSource(checkpoint, sourceOf(found, settings));

	const run = {
		...basis,
		progress,
		shape,
		serverFacts: server.facts,
		warnings: [...settings.warnings, ...warnings, ...movedDocumentWarnings(server.facts, settings)],
	};
	return { run, openedAt };
}
