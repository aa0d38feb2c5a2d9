import { randomUUID } from 'node:crypto';

import { describeCollections } from '../../mongo/namespace';
import type { CheckpointStore } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import type { StreamHost } from '../model/host';
import { COPY_START, isoTimeOf, startingAt, type StreamPosition } from '../model/position';
import { RESET_REMEDY } from '../read/readFaults';
import type { Server } from '../read/streamConnection';
import type { StreamSettings } from '../settings/streamSettings';
import { loadAcrossStores } from './openStore';
import {
	formatCheckpoint,
	NewerFormatError,
	oldestNeeded,
	parseCheckpoint,
	type Source,
	type StreamCheckpoint,
} from './streamCheckpoint';

export function sourceOf({ facts, replicaSetId }: Server, settings: StreamSettings): Source {
	const { database, collections } = settings;
	return { setName: facts.setName, hosts: facts.hosts, replicaSetId, database, collections };
}

function isSameServer(a: Source, b: Source): boolean {
	if (a.replicaSetId && b.replicaSetId) return a.replicaSetId === b.replicaSetId;
	// Members come and go, so one in common is enough.
	return a.setName === b.setName && a.hosts.some((host) => b.hosts.includes(host));
}

function difference(then: Source, now: Source): string | undefined {
	if (!isSameServer(then, now)) return `another server (${then.hosts.join(', ')})`;
	if (then.database !== now.database) return `another database ("${then.database}")`;
	const list = describeCollections(then.collections);
	return list === describeCollections(now.collections)
		? undefined
		: `other collections ("${list}")`;
}

export function checkSource(checkpoint: StreamCheckpoint, now: Source): void {
	const other = difference(checkpoint.source, now);
	if (other === undefined) return;
	throw new StreamsError(
		'CHECKPOINT_MISMATCH',
		`The checkpoint was taken from ${other}, where it stands at ${isoTimeOf(oldestNeeded(checkpoint))}`,
		`Point the trigger back there, or ${RESET_REMEDY}.`,
	);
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
