import { StreamsError } from '../../support/errors';
import { isoTimeOf } from '../model/position';
import { RESET_REMEDY } from '../read/readFaults';
import { describeCollections } from '../../mongo/collectionList';
import type { StreamSettings } from '../settings/streamSettings';
import type { Server } from '../read/streamConnection';
import { oldestNeeded } from './ranges';
import type { Source, StreamCheckpoint } from './streamCheckpoint';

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
