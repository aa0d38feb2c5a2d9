import type { Duplex } from 'node:stream';

import type { MongoClientOptions } from 'mongodb';
// @ts-expect-error The driver ships no types for its inner modules.
import { Connection } from 'mongodb/lib/cmap/connection';

const DriverConnection = Connection as new (socket: Duplex, options: unknown) => object;

/**
 * Driver 7.10 waits for a socket's 'drain' alone, so a command hangs for ever if its socket closes
 * before it is sent whole. Woken here, it sees the closed connection and fails or retries as usual.
 */
class WakingConnection extends DriverConnection {
	constructor(socket: Duplex, options: unknown) {
		super(socket, options);
		socket.once('close', () => socket.emit('drain'));
	}
}

export const wakingConnection = { connectionType: WakingConnection } as MongoClientOptions;
