import { createHash, randomUUID } from 'node:crypto';

import { BSON } from 'mongodb';

import type { CheckpointStore } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import type { StreamHost } from '../model/host';
import { COPY_START, startingAt, type StreamPosition } from '../model/position';
import type { StreamSettings } from '../settings/streamSettings';
import type { Server } from '../read/streamConnection';
import { loadAcrossStores } from './openStore';
import { checkSource, sourceOf } from './source';
import {
	formatCheckpoint,
	NewerFormatError,
	parseCheckpoint,
	type StreamCheckpoint,
} from './streamCheckpoint';

export function digestOf(parts: unknown[]): string {
	return createHash('sha256').update(BSON.serialize({ parts })).digest('base64url').slice(0, 16);
}

export function newCheckpoint(
	server: Server,
	settings: StreamSettings,
	now: StreamPosition,
	startupMode = settings.startupMode,
): StreamCheckpoint {
	const start =
		startupMode === 'timestamp' && settings.startTime ? startingAt(settings.startTime) : now;
	return {
		revision: 0,
		streamId: randomUUID(),
		isResetDone: settings.forceDeleteTempCheckpointLocation,
		source: sourceOf(server, settings),
		streamFrom: start,
		position: startupMode === 'copyExisting' ? COPY_START : start,
		pending: [],
	};
}

function parseUnlessDiscarded(
	text: string,
	host: StreamHost,
	discards: boolean,
): StreamCheckpoint | undefined {
	try {
		return parseCheckpoint(text);
	} catch (error) {
		if (!discards || error instanceof NewerFormatError) throw error;
		// Whether the option has acted before went with the checkpoint, so this must not be quiet.
		const message =
			"The checkpoint was damaged, and was discarded as 'Discard Checkpoint Once' is on";
		const remedy = "The trigger begins again at 'Start From'. Check whether changes were missed.";
		host.report(new StreamsError('CHECKPOINT_UNREADABLE', message, remedy));
		return undefined;
	}
}

/** The stored checkpoint, if it fits this source, or else a new one that is not saved yet. */
export async function openCheckpoint(
	host: StreamHost,
	store: CheckpointStore,
	server: Server,
	settings: StreamSettings,
	now: StreamPosition,
): Promise<StreamCheckpoint> {
	const discards = settings.forceDeleteTempCheckpointLocation;
	const text = await loadAcrossStores(host, store, server, settings);
	const stored = text === undefined ? undefined : parseUnlessDiscarded(text, host, discards);
	if (!stored) return newCheckpoint(server, settings, now);
	delete stored.movedTo;
	if (discards && !stored.isResetDone) {
		host.log('info', "The checkpoint was discarded. The trigger begins again at 'Start From'.");
		return { ...newCheckpoint(server, settings, now), revision: stored.revision };
	}
	if (!discards && stored.isResetDone) {
		// Saved before the checks below: it re-arms the option that is their remedy.
		Object.assign(stored, { isResetDone: false, revision: stored.revision + 1 });
		await store.save(formatCheckpoint(stored));
	}

	const source = sourceOf(server, settings);
	checkSource(stored, source);
	return { ...stored, source };
}
