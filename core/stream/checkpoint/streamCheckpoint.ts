import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';

import type { CollectionList } from '../../mongo/namespace';
import { StreamsError } from '../../support/errors';
import {
	type ClusterTime,
	type CopyPosition,
	isAfter,
	keyOf,
	type Position,
	type StreamPosition,
} from '../model/position';
import { NO_COPY, type ReadState } from '../model/readState';
import type { InferredSchema } from '../read/itemShape';
import { RESET_REMEDY } from '../read/readFaults';
import type { StreamSettings } from '../settings/streamSettings';

export const CHECKPOINT_FORMAT_VERSION = 2;

/** The events in (after, through] that fall into one partition. */
export interface PendingRange {
	after: Position;
	through: Position;
	partition: number;
	partitionCount: number;
	/** Set for a partition of format 1, which told ids apart by their spelling. */
	byPlainId?: boolean;
	/** Set during a copy: the state in which the events were read, and are read again. */
	readIn?: ReadState;
	/** Set for copied documents that format 1 has delivered under the id of the stream itself. */
	streamId?: string;
}

export interface Source {
	setName: string;
	hosts: string[];
	replicaSetId?: string;
	database: string;
	collections: CollectionList;
}

export type StorePlace = Pick<
	StreamSettings,
	'checkpointStore' | 'checkpointLocation' | 'checkpointName' | 'checkpointDatabase'
>;

/** Everything up to its read state is acknowledged, except the ranges in `pending`. */
export interface StreamCheckpoint extends ReadState {
	/** Of two copies, the one with the higher revision is the later. */
	revision: number;
	streamId: string;
	/** Whether 'Discard Checkpoint Once' has acted since it was last switched on. */
	isResetDone: boolean;
	source: Source;
	/** 'Start From' and 'Start Time' at the last start, so that a change of them can be told. */
	start?: { mode: StreamSettings['startupMode']; time?: ClusterTime };
	/** Set once the user has started again, and so asked for input that was delivered before. */
	repeat?: { startedAt: number; changesThrough?: StreamPosition; isCopy?: boolean };
	/** Where a copy of format 1 stands, until the collections that it has left are known. */
	unfinishedCopy?: CopyPosition;
	/** Recorded before they are delivered, in that order, and delivered again after a restart. */
	pending: PendingRange[];
	/** Of the last change in a batch. A server that lacks it has been restored to an earlier state. */
	lastEventTime?: ClusterTime;
	/** In the host's own store only: where the stream's checkpoint has been kept since. */
	movedTo?: StorePlace;
	inferred?: InferredSchema;
}

export class NewerFormatError extends StreamsError {}

export function formatCheckpoint(checkpoint: StreamCheckpoint): string {
	const checksum = crc32(JSON.stringify(checkpoint));
	return JSON.stringify({ formatVersion: CHECKPOINT_FORMAT_VERSION, checksum, ...checkpoint });
}

function parseObject(text: string): Record<string, unknown> {
	try {
		return { ...(JSON.parse(text) as object) };
	} catch {
		return {};
	}
}

export function parseCheckpoint(text: string): StreamCheckpoint {
	const { formatVersion, checksum, ...checkpoint } = parseObject(text);
	if (typeof formatVersion === 'number' && formatVersion > CHECKPOINT_FORMAT_VERSION) {
		throw new NewerFormatError(
			'CHECKPOINT_UNREADABLE',
			`The checkpoint has format ${formatVersion}, from a newer version of this package`,
			'Install that version again. The checkpoint was left as it is.',
		);
	}
	if (
		(formatVersion !== 1 && formatVersion !== CHECKPOINT_FORMAT_VERSION) ||
		checksum !== crc32(JSON.stringify(checkpoint))
	) {
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			'The checkpoint is damaged, and was left as it is',
			`Restore it from a backup, or ${RESET_REMEDY}.`,
		);
	}
	const stored = checkpoint as unknown;
	return formatVersion === 1 ? fromFormat1(stored as Format1) : (stored as StreamCheckpoint);
}

/** Format 1 had one position, which went through the copy and then through the changes. */
type Format1 = Omit<StreamCheckpoint, keyof ReadState> & {
	position: Position;
	streamFrom: StreamPosition;
};

function fromFormat1({ position, streamFrom, pending, ...rest }: Format1): StreamCheckpoint {
	const copying = { readIn: { position: streamFrom, copy: NO_COPY }, streamId: rest.streamId };
	return {
		...rest,
		...(position.kind === 'copy'
			? { position: streamFrom, copy: NO_COPY, unfinishedCopy: position }
			: { position, copy: NO_COPY }),
		pending: pending.map((range) => ({
			...range,
			...(range.after.kind === 'copy' && copying),
			...(range.partitionCount > 1 && { byPlainId: true }),
		})),
	};
}

/** For a store that keeps two copies. An unreadable copy wins, so that it is not passed over. */
export function laterCheckpoint(a: string | undefined, b: string | undefined): string | undefined {
	if (a === undefined || b === undefined) return a ?? b;
	const revisionOf = (text: string): number => {
		try {
			return parseCheckpoint(text).revision;
		} catch {
			return Infinity;
		}
	};
	return revisionOf(b) > revisionOf(a) ? b : a;
}

export const movedToOf = (text = ''): StorePlace | undefined =>
	parseObject(text).movedTo as StorePlace | undefined;

export function isSameStream(a: string | undefined, b: string): boolean {
	return a !== undefined && parseObject(a).streamId === parseObject(b).streamId;
}

/** Whether a later checkpoint does no more than go on from this one, in the same store. */
export function isContinuedBy(earlier: string | undefined, later: string): boolean {
	return isSameStream(earlier, later) && isDeepStrictEqual(movedToOf(earlier), movedToOf(later));
}

export const rangeId = ({ after, through, partition }: PendingRange): string =>
	`${keyOf(after)} ${keyOf(through)} ${partition}`;

const earliest = <Kind extends Position>(first: Kind, others: Kind[]): Kind =>
	others.reduce((least, other) => (isAfter(least, other) ? other : least), first);

/** The end of the unbroken run of acknowledged batches, of the copies or of the changes. */
export function acknowledgedPosition(checkpoint: StreamCheckpoint, isCopy: boolean): Position {
	const starts = checkpoint.pending.map(({ after }) => after);
	return earliest<Position>(
		isCopy ? checkpoint.copy.position : checkpoint.position,
		starts.filter(({ kind }) => (kind === 'copy') === isCopy),
	);
}

/** The server's oplog has to reach back to here. */
export function oldestNeeded({ position, pending }: StreamCheckpoint): StreamPosition {
	return earliest(
		position,
		pending.map(({ after, readIn }) =>
			after.kind === 'copy' ? (readIn?.position ?? position) : after,
		),
	);
}
