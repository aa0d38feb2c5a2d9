import { type Document, MongoNetworkTimeoutError, ReadPreference } from 'mongodb';

import { TIMED_OUT, withTimeout } from '../support/waiting';
import { DriverConnection, makeSocket, performInitialHandshake } from './driverInternals';

/** `none` includes a server that cannot be reached. `unknown` is one that does not tell. */
export type Activity = 'working' | 'none' | 'unknown';

const idOf = ({ hello }: DriverConnection): number => Number(hello.connectionId);
const processOf = ({ hello }: DriverConnection): string => String(hello.topologyVersion?.processId);

/** Both commands list the user's own operations, which needs no privilege. */
async function activeConnectionIds(probe: DriverConnection, ids: number[]): Promise<number[]> {
	const run = (command: Document): Promise<Document> =>
		probe.command({ db: 'admin' }, command, { readPreference: ReadPreference.primaryPreferred });
	const filter = { active: true, connectionId: { $in: ids } };
	const pipeline = [
		{ $currentOp: { localOps: true } },
		{ $match: filter },
		{ $project: { connectionId: 1 } },
	];
	const operations: Document[] = await run({ aggregate: 1, pipeline, cursor: {} }).then(
		({ cursor }) => cursor.firstBatch,
		// Atlas's shared tiers refuse the stage.
		async () => (await run({ currentOp: 1, $ownOps: true, ...filter })).inprog,
	);
	return operations.map(({ connectionId }) => Number(connectionId));
}

async function activityOf(silent: DriverConnection, probe: DriverConnection): Promise<Activity> {
	if (processOf(probe) !== processOf(silent)) {
		// One address can stand for several mongos. A mongod that differs has been restarted.
		return silent.loadBalanced || silent.hello.msg === 'isdbgrid' ? 'unknown' : 'none';
	}
	const active = await activeConnectionIds(probe, [idOf(silent), idOf(probe)]);
	if (active.includes(idOf(silent))) return 'working';
	// A list without the probe's own command proves nothing: a proxy may renumber connections.
	return active.includes(idOf(probe)) ? 'none' : 'unknown';
}

/**
 * Asks whether the server is at work for a silent connection. The question takes a new connection
 * to the same address, since the pool may be full or as silent, or may choose another server.
 */
export async function askServerActivity(
	silent: DriverConnection,
	limitMs: number,
): Promise<Activity> {
	const options = { ...silent.authContext.options, serverApi: undefined, monitorCommands: false };
	const opening = makeSocket(options);
	const ask = async (): Promise<Activity> => {
		const socket = await opening.catch(() => undefined);
		if (!socket) return 'none';
		try {
			const probe = new DriverConnection(socket, options);
			await performInitialHandshake(probe, options);
			return await activityOf(silent, probe);
		} catch (error) {
			return error instanceof MongoNetworkTimeoutError ? 'none' : 'unknown';
		}
	};
	const activity = await withTimeout(limitMs, ask(), { keepsProcessAlive: false });
	opening.then((socket) => socket.destroy()).catch(() => undefined);
	return activity === TIMED_OUT ? 'none' : activity;
}
