import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';

import { BSON, MaxKey } from 'mongodb';

import type { CheckpointStore } from '../../stores/store';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { StreamHost } from '../model/host';
import { isAfter, isoTimeOf, labelOf, startingAt, type StreamPosition } from '../model/position';
import { type CopyState, NO_COPY, withoutQueued, withQueued } from '../model/readState';
import { RESET_REMEDY } from '../read/readFaults';
import { isWatched } from '../read/serverStages';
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

export interface StartingPoint {
	server: Server;
	settings: StreamSettings;
	/** The watched collections that exist. */
	existing: string[];
	now: StreamPosition;
}

const GREATEST_ID = Buffer.from(BSON.serialize({ copiedId: new MaxKey() })).toString('base64');

const startOf = (settings: StreamSettings): NonNullable<StreamCheckpoint['start']> => ({
	mode: settings.startupMode,
	time: settings.startTime,
});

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
	return then.database === now.database ? undefined : `another database ("${then.database}")`;
}

export function checkSource(checkpoint: StreamCheckpoint, now: Source): void {
	const other = difference(checkpoint.source, now);
	if (other === undefined) return;
	throw new StreamsError(
		'CHECKPOINT_MISMATCH',
		`The checkpoint was taken from ${other}, where it stands at ${isoTimeOf(oldestNeeded(checkpoint))}`,
		inHostWords`Point the trigger back there, or ${RESET_REMEDY}.`,
	);
}

export function newCheckpoint(
	{ server, settings, existing, now }: StartingPoint,
	startupMode = settings.startupMode,
): StreamCheckpoint {
	const { startTime } = settings;
	return {
		revision: 0,
		streamId: randomUUID(),
		isResetDone: settings.forceDeleteTempCheckpointLocation,
		source: sourceOf(server, settings),
		start: startOf(settings),
		position: startupMode === 'timestamp' && startTime ? startingAt(startTime) : now,
		copy: withQueued(NO_COPY, startupMode === 'copyExisting' ? existing : []),
		pending: [],
	};
}

/** A new stream in place of an old one. In version 2 it tells a Write what may come a second time. */
export function startedAgain(
	old: StreamCheckpoint,
	point: StartingPoint,
	startupMode = point.settings.startupMode,
): StreamCheckpoint {
	const fresh = { ...newCheckpoint(point, startupMode), revision: old.revision };
	if (point.settings.version === 1 || difference(old.source, fresh.source)) return fresh;
	const earlier = old.repeat?.changesThrough;
	const changesThrough = earlier && isAfter(earlier, old.position) ? earlier : old.position;
	return {
		...fresh,
		repeat: { startedAt: Date.now(), changesThrough, isCopy: startupMode === 'copyExisting' },
	};
}

/** Acts once on a change of 'Start From' or 'Start Time'. Only a new time moves the position. */
function withChangedStart(stored: StreamCheckpoint, point: StartingPoint): StreamCheckpoint {
	const { settings, existing } = point;
	const start = startOf(settings);
	const hasChanged = stored.start && JSON.stringify(stored.start) !== JSON.stringify(start);
	if (settings.version === 1 || !hasChanged) return { ...stored, start };
	if (start.mode === 'timestamp') return startedAgain(stored, point);
	if (start.mode === 'copyExisting') {
		const repeat = { ...stored.repeat, startedAt: Date.now(), isCopy: true };
		return { ...stored, start, repeat, copy: withQueued(stored.copy, existing) };
	}
	if (!stored.repeat?.isCopy) return { ...stored, start };
	// Going back to 'Now' calls a second copy off, such as one that a rollup has refused.
	return {
		...stored,
		start,
		repeat: { ...stored.repeat, isCopy: false },
		copy: withoutQueued(stored.copy, () => true),
		pending: stored.pending.filter(({ after }) => after.kind !== 'copy'),
	};
}

/** A collection that has joined the list is copied if the others were. The position stays. */
function withChangedList(
	stored: StreamCheckpoint,
	{ settings, existing }: StartingPoint,
): StreamCheckpoint {
	const before = stored.source.collections;
	if (isDeepStrictEqual(before, settings.collections)) return stored;
	const copies = settings.startupMode === 'copyExisting' && before !== 'all';
	const added = copies ? existing.filter((name) => !before.includes(name)) : [];
	const relisted = (copy: CopyState): CopyState =>
		withQueued(
			withoutQueued(copy, (name) => !isWatched(name, settings)),
			added,
		);
	const { position } = stored;
	return {
		...stored,
		// The last event may have been one of a collection that has left.
		lastEventTime: undefined,
		copy: relisted(stored.copy),
		pending: stored.pending.map((range) => {
			const { readIn = { position, copy: NO_COPY } } = range;
			return { ...range, readIn: { ...readIn, copy: relisted(readIn.copy) } };
		}),
	};
}

/** A copy of format 1 went by name. It knew no last id, so the rest of its collection is read whole. */
function withUnfinishedCopy(
	stored: StreamCheckpoint,
	{ existing }: StartingPoint,
): StreamCheckpoint {
	const { unfinishedCopy: position, ...checkpoint } = stored;
	if (!position) return stored;
	const { collections } = stored.source;
	const queue = existing.filter(
		(name) =>
			name >= (position.collection ?? '') && (collections === 'all' || collections.includes(name)),
	);
	const start = { ...position, label: labelOf(0), id: undefined };
	const current =
		position.collection && queue[0] === position.collection
			? { start, lastId: GREATEST_ID, total: 0 }
			: undefined;
	return { ...checkpoint, copy: { queue, position, current } };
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
		const remedy = inHostWords`The trigger begins again at 'Start From'. Check whether changes were missed.`;
		host.report(new StreamsError('CHECKPOINT_UNREADABLE', message, remedy));
		return undefined;
	}
}

/** The stored checkpoint, if it fits this source, or else a new one that is not saved yet. */
export async function openCheckpoint(
	host: StreamHost,
	store: CheckpointStore,
	point: StartingPoint,
): Promise<StreamCheckpoint> {
	const { server, settings } = point;
	const discards = settings.forceDeleteTempCheckpointLocation;
	const text = await loadAcrossStores(host, store, server, settings);
	const stored = text === undefined ? undefined : parseUnlessDiscarded(text, host, discards);
	if (!stored) return newCheckpoint(point);
	delete stored.movedTo;
	if (discards && !stored.isResetDone) {
		host.log(
			'info',
			inHostWords`The checkpoint was discarded. The trigger begins again at 'Start From'.`,
		);
		return startedAgain(stored, point);
	}
	if (!discards && stored.isResetDone) {
		// Saved before the checks below: it re-arms the option that is their remedy.
		Object.assign(stored, { isResetDone: false, revision: stored.revision + 1 });
		await store.save(formatCheckpoint(stored));
	}

	const source = sourceOf(server, settings);
	checkSource(stored, source);
	const steps = [withUnfinishedCopy, withChangedList, withChangedStart];
	return { ...steps.reduce((checkpoint, step) => step(checkpoint, point), stored), source };
}
