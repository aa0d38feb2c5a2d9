import type { Socket } from 'node:net';

import type { MongoClientOptions } from 'mongodb';

import { DriverConnection } from './driverInternals';
import { closeAsSilent, SILENCE_LIMITS } from './silenceWatch';

/** Ends two waits for which driver 7.10 has no end. The command then fails or retries as usual. */
class WakingConnection extends DriverConnection {
	constructor(socket: Socket, options: object) {
		super(socket, options);
		// The driver waits for 'drain' alone, even if the socket closes before a command is sent whole.
		socket.once('close', () => socket.emit('drain'));
		// A connection that is logging in is not in the pool yet, where the silence watch looks.
		const login = setTimeout(() => {
			if (!this.established && this.dataEvents && this.hello) closeAsSilent(this);
		}, SILENCE_LIMITS.loginMs).unref();
		socket.once('close', () => clearTimeout(login));
	}
}

export const wakingConnection = { connectionType: WakingConnection } as MongoClientOptions;
