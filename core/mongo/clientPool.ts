import { MongoClient } from 'mongodb';

import { shortHash } from '../support/hash';
import { untilAborted } from '../support/waiting';
import { findClientFactory } from './clientFactory';
import {
	type ConnectionSettings,
	type ConnectionTarget,
	resolveConnection,
} from './connectionTarget';
import { explainError } from './explainError';
import { readServerFacts, type ServerFacts } from './serverFacts';
import { timeLimitedConnection, watchForSilence } from './silenceWatch';

export interface ClientHandle {
	client: MongoClient;
	facts: ServerFacts;
	/** The client stays open for the next execution, unless `closeIfUnused` is set. */
	release(options?: { closeIfUnused?: boolean }): void;
	/** Releases a client whose connections have gone silent, so that nobody gets it again. */
	discard(): void;
}

export const IDLE_CLOSE_MS = 30_000;

export const pool = new Map<string, PooledClient>();

class PooledClient {
	private users = 0;
	private idleTimer?: NodeJS.Timeout;
	private client?: MongoClient;
	private isClosed = false;
	private endSilenceWatch?: () => void;
	readonly ready: Promise<Pick<ClientHandle, 'client' | 'facts'>>;

	constructor(
		private readonly key: string,
		target: ConnectionTarget,
		factoryName: string,
	) {
		this.ready = this.connect(target, factoryName);
	}

	private async connect(
		target: ConnectionTarget,
		factoryName: string,
	): Promise<Pick<ClientHandle, 'client' | 'facts'>> {
		const factory = findClientFactory(factoryName);
		const client = await factory(
			target.uri,
			{ ...target.clientOptions, ...timeLimitedConnection },
			MongoClient,
		);
		this.client = client;
		if (!this.isClosed) await client.connect();
		if (this.isClosed) await client.close();
		else this.endSilenceWatch = watchForSilence(client);
		return { client, facts: await readServerFacts(client) };
	}

	enter(): void {
		this.users++;
		clearTimeout(this.idleTimer);
	}

	leave(closeIfUnused: boolean): void {
		if (--this.users > 0) return;
		if (closeIfUnused || pool.get(this.key) !== this) void this.close();
		else this.idleTimer = setTimeout(() => void this.close(), IDLE_CLOSE_MS).unref();
	}

	retire(): void {
		if (pool.get(this.key) === this) pool.delete(this.key);
	}

	async close(): Promise<void> {
		this.isClosed = true;
		this.retire();
		clearTimeout(this.idleTimer);
		// Nothing is left to do for a client that fails to close.
		await Promise.resolve(this.client?.close()).catch(() => undefined);
		this.endSilenceWatch?.();
	}
}

/** One client per distinct connection in this process. A changed credential is another one. */
export async function acquireClient(
	target: ConnectionTarget,
	factoryName = '',
	signal?: AbortSignal,
): Promise<ClientHandle> {
	const key = shortHash(target.uri, target.clientOptions, factoryName);
	const pooled = pool.get(key) ?? new PooledClient(key, target, factoryName);
	pool.set(key, pooled);
	return await handleFor(pooled, target, signal);
}

/** A client that logs in afresh, is lent to nobody else, and closes when it is released. */
export async function acquireOwnClient(
	target: ConnectionTarget,
	factoryName = '',
): Promise<ClientHandle> {
	return await handleFor(new PooledClient('', target, factoryName), target);
}

async function handleFor(
	pooled: PooledClient,
	target: ConnectionTarget,
	signal?: AbortSignal,
): Promise<ClientHandle> {
	pooled.enter();

	let isHeld = true;
	const release = ({ closeIfUnused = false } = {}): void => {
		if (isHeld) pooled.leave(closeIfUnused);
		isHeld = false;
	};
	const discard = (): void => {
		pooled.retire();
		release();
	};
	try {
		return { ...(await untilAborted(pooled.ready, signal)), release, discard };
	} catch (error) {
		if (signal?.aborted) release({ closeIfUnused: true });
		else discard();
		throw explainError(error, target.secrets);
	}
}

const recent = new Map<string, ConnectionTarget>();

/**
 * As `resolveConnection`, whose parsing is a good part of a small write. A target holds secrets, so
 * it is kept no longer than an idle client is.
 */
export function recentTarget(settings: ConnectionSettings): ConnectionTarget {
	const key = JSON.stringify(settings);
	let target = recent.get(key);
	if (!target) {
		recent.set(key, (target = resolveConnection(settings)));
		setTimeout(() => recent.delete(key), IDLE_CLOSE_MS).unref();
	}
	return target;
}
