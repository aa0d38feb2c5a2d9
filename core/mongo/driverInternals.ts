import type { Socket } from 'node:net';

import type { Document, MongoClient, ObjectId, TopologyDescription } from 'mongodb';
// @ts-expect-error The driver ships no types for its inner modules.
import * as connecting from 'mongodb/lib/cmap/connect';
// @ts-expect-error The driver ships no types for its inner modules.
import { Connection } from 'mongodb/lib/cmap/connection';

/** What this package uses of the driver's private `Connection`. Its version is pinned for that. */
export interface DriverConnection {
	socket: Socket;
	/** Null unless a reply is being waited for. */
	dataEvents: object | null;
	/** Whether handshake and login are over. */
	established: boolean;
	hello: { connectionId?: unknown; msg?: string; topologyVersion?: { processId: ObjectId } };
	loadBalanced: boolean;
	/** `options` opens another connection to the same address, as the same user. */
	authContext: { options: object };
	command(namespace: { db: string }, command: Document, options: object): Promise<Document>;
}

export const DriverConnection = Connection as new (
	socket: Socket,
	options: object,
) => DriverConnection;

export const { makeSocket, performInitialHandshake } = connecting as {
	makeSocket(this: void, options: object): Promise<Socket>;
	performInitialHandshake(this: void, connection: DriverConnection, options: object): Promise<void>;
};

interface Topology {
	description: TopologyDescription;
	s: { servers: Map<string, { pool: { checkedOutConnections: Set<DriverConnection> } }> };
}

/** Undefined once the client is closed. */
export const topologyOf = (client: MongoClient): Topology | undefined =>
	(client as { topology?: Topology }).topology;

export function connectionsInUse(client: MongoClient): DriverConnection[] {
	const servers = [...(topologyOf(client)?.s.servers.values() ?? [])];
	return servers.flatMap(({ pool }) => [...pool.checkedOutConnections]);
}
