import { isDeepStrictEqual } from 'node:util';
import { crc32 } from 'node:zlib';

import type { CollectionList } from '../../mongo/namespace';
import { StreamsError } from '../../support/errors';
import {
	type ClusterTime,
	isAfter,
	keyOf,
	type Position,
	type StreamPosition,
} from '../model/position';
import type { InferredSchema } from '../read/itemShape';
import { RESET_REMEDY } from '../read/readFaults';
import type { StreamSettings } from '../settings/streamSettings';

export const CHECKPOINT_FORMAT_VERSION = 1;

/** The events in (after, through] that fall into one partition. */
export interface PendingRange {
	after: Position;
	through: Position;
	partition: number;
	partitionCount: number;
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
	'checkpointStore' | 'checkpointLocation' | 'checkpointName'
>;

export interface StreamCheckpoint {
	/** Of two copies, the one with the higher revision is the later. */
	revision: number;
	streamId: string;
	/** Whether 'Discard Checkpoint Once' has acted since it was last switched on. */
	isResetDone: boolean;
	source: Source;
	/** Where the changes begin once the copy is done. */
	streamFrom: StreamPosition;
	/** Everything up to here is acknowledged, except the ranges in `pending`. */
	position: Position;
	/** Recorded before they are delivered, and delivered again after a restart. */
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
		formatVersion !== CHECKPOINT_FORMAT_VERSION ||
		checksum !== crc32(JSON.stringify(checkpoint))
	) {
		throw new StreamsError(
			'CHECKPOINT_UNREADABLE',
			'The checkpoint is damaged, and was left as it is',
			`Restore it from a backup, or ${RESET_REMEDY}.`,
		);
	}
	return checkpoint as unknown as StreamCheckpoint;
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

/** The end of the unbroken run of acknowledged batches. */
export function acknowledgedPosition({ position, pending }: StreamCheckpoint): Position {
	return pending.reduce((least, { after }) => (isAfter(least, after) ? after : least), position);
}

/** The server's oplog has to reach back to here. */
export function oldestNeeded(checkpoint: StreamCheckpoint): StreamPosition {
	const position = acknowledgedPosition(checkpoint);
	return position.kind === 'copy' ? checkpoint.streamFrom : position;
}
