import type { Socket } from 'node:net';

import { type MongoClient, type MongoClientOptions, MongoNetworkError } from 'mongodb';

import { connectionsInUse, DriverConnection } from './driverInternals';
import { askServerActivity } from './serverActivity';

export const SILENCE_LIMITS = {
	sweepMs: 5_000,
	/** How long a connection is silent before the server is asked about it, and asked again. */
	askAfterMs: 15_000,
	answerMs: 10_000,
	/** For a server that does not tell what it works on. Atlas's shared tiers end a query sooner. */
	unexplainedMs: 600_000,
	loginMs: 30_000,
};

interface Silence {
	traffic: string;
	askAt: number;
	/** When the server was last known to be at work. */
	explainedAt: number;
	/** Whether the last answer was that the server is not at work. */
	isSuspect: boolean;
}

/** Changes whenever a byte arrives, or leaves in the course of a long write. */
function trafficOf({ socket }: DriverConnection): string {
	const { _handle: handle } = socket as { _handle?: { writeQueueSize?: number } };
	return [socket.bytesRead, socket.bytesWritten, handle?.writeQueueSize].join();
}

/** The driver treats the closed socket as any lost connection: it drops the idle ones too, and retries what is safe. */
function closeAsSilent({ socket }: DriverConnection): void {
	socket.destroy(new MongoNetworkError('it has stopped answering on an open connection'));
}

/**
 * Closes the connections that wait for a reply on which the server is not working. A socket timeout
 * would cut off long commands too. It looks at the pool now and then, so a command pays nothing.
 * Returns the function that ends the watch.
 */
export function watchForSilence(client: MongoClient): () => void {
	const silences = new WeakMap<DriverConnection, Silence>();

	async function check(connection: DriverConnection): Promise<void> {
		const { askAfterMs, answerMs, unexplainedMs } = SILENCE_LIMITS;
		const now = performance.now();
		const traffic = trafficOf(connection);
		const silence = silences.get(connection);
		if (silence?.traffic !== traffic) {
			const askAt = now + askAfterMs;
			silences.set(connection, { traffic, askAt, explainedAt: now, isSuspect: false });
			return;
		}
		if (now < silence.askAt) return;
		silence.askAt = Infinity;
		const activity = await askServerActivity(connection, answerMs);
		if (trafficOf(connection) !== traffic) return;
		if (activity === 'working') silence.explainedAt = now;
		// It takes two answers, since the reply may have been on its way during the first.
		const isLost = activity === 'none' && silence.isSuspect;
		if (isLost || now - silence.explainedAt > unexplainedMs) closeAsSilent(connection);
		silence.isSuspect = activity === 'none';
		silence.askAt = performance.now() + (silence.isSuspect ? 0 : askAfterMs);
	}

	const timer = setInterval(() => {
		for (const connection of connectionsInUse(client)) {
			if (connection.dataEvents || connection.socket.writableLength > 0) void check(connection);
		}
	}, SILENCE_LIMITS.sweepMs).unref();
	return () => clearInterval(timer);
}

/** Ends two waits for which driver 7.10 has no end. The command then fails or retries as usual. */
class TimeLimitedConnection extends DriverConnection {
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

export const timeLimitedConnection = {
	connectionType: TimeLimitedConnection,
} as MongoClientOptions;
