import type { MongoClient } from 'mongodb';

import { topologyOf } from './driverInternals';

/** A running mongod or mongos, as any user can see it. Plain JSON, so that a host can store it. */
export interface ServerProcess {
	/** An ObjectId that the process made when it started. */
	id: string;
	setName: string;
	/** A member's own name in its replica set. */
	member?: string;
	/** When it last answered, in seconds on the server's clock. */
	seenAt: number;
}

export interface Deployment {
	deploymentId: string;
	/** Absent in what release 0.1.0 stored. */
	processes?: readonly ServerProcess[];
}

/** `sameNames` is one deployment that has restarted in between, or two that are named alike. */
export type DeploymentMatch = 'same' | 'different' | 'sameNames';

/** What the client's monitors see now. `clockMs` is the server's time at `performance.now()` 0. */
export function serverProcesses(client: MongoClient, clockMs: number): ServerProcess[] {
	const servers = [...(topologyOf(client)?.description.servers.values() ?? [])];
	return servers.flatMap(({ topologyVersion, setName, me, lastUpdateTime, error }) =>
		topologyVersion && !error
			? {
					id: topologyVersion.processId.toHexString(),
					setName: setName ?? '',
					member: me ?? undefined,
					seenAt: Math.floor((clockMs + lastUpdateTime) / 1000),
				}
			: [],
	);
}

const startOf = ({ id }: ServerProcess): number => parseInt(id.slice(0, 8), 16);

/** Tenants of Atlas's shared tiers can have one process, and differ in the name of their set. */
const isOneProcess = (a: ServerProcess, b: ServerProcess): boolean =>
	a.id === b.id && a.setName === b.setName;

const ranSideBySide = (a: ServerProcess, b: ServerProcess): boolean =>
	a.member !== undefined && a.member === b.member && startOf(a) < b.seenAt && startOf(b) < a.seenAt;

/**
 * Names repeat from one Docker set-up to the next, and a set's own id takes a privilege to read and
 * is copied with its disk. Processes tell: a member is only one process at a time.
 */
export function compareDeployments(a: Deployment, b: Deployment): DeploymentMatch {
	const anyPair = (holds: typeof isOneProcess): boolean | undefined =>
		a.processes?.some((first) => b.processes?.some((second) => holds(first, second)));
	if (anyPair(isOneProcess)) return 'same';
	return a.deploymentId !== b.deploymentId || anyPair(ranSideBySide) ? 'different' : 'sameNames';
}
