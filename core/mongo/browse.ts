import type { MongoClient } from 'mongodb';

import { acquireClient, acquireOwnClient, type ClientHandle } from './clientPool';
import type { ConnectionTarget } from './connectionTarget';
import { explainError } from './explainError';
import { checkDatabaseName } from './namespace';
import { primaryDb } from './primaryDb';

const SERVER_DATABASES = ['admin', 'config', 'local'];

export interface CollectionEntry {
	name: string;
	/** `collection`, `view` or `timeseries`. */
	type: string;
}

/** Lends a client for one question, and explains whatever goes wrong. */
export async function withClient<Result>(
	target: ConnectionTarget,
	factoryName: string,
	ask: (handle: ClientHandle) => Promise<Result>,
	acquire = acquireClient,
): Promise<Result> {
	const handle = await acquire(target, factoryName);
	try {
		return await ask(handle);
	} catch (error) {
		throw explainError(error, target.secrets);
	} finally {
		handle.release();
	}
}

/** Both lists ask only for what the user may see, which needs no extra privilege. */
export async function listDatabaseNames(client: MongoClient): Promise<string[]> {
	const options = { nameOnly: true, authorizedDatabases: true };
	const { databases } = await client.db('admin').admin().listDatabases(options);
	return databases.map(({ name }) => name).filter((name) => !SERVER_DATABASES.includes(name));
}

export async function listCollections(
	client: MongoClient,
	database: string,
): Promise<CollectionEntry[]> {
	const found = await primaryDb(client, checkDatabaseName(database))
		.listCollections({}, { nameOnly: true, authorizedCollections: true })
		.toArray();
	return found
		.filter(({ name }) => !name.startsWith('system.'))
		.map(({ name, type = 'collection' }) => ({ name, type }))
		.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Says what the connection is good for, or throws what is wrong with it. */
export async function testConnection(target: ConnectionTarget): Promise<string> {
	const factoryName = target.properties.get('mongoclientfactory') ?? '';
	const check = async ({ client, facts }: ClientHandle): Promise<string> => {
		if (target.database) await listCollections(client, target.database);
		else await listDatabaseNames(client);
		return facts.topology === 'standalone'
			? 'Connected. This is a standalone server: writing works, but the trigger needs a replica set.'
			: 'Connected';
	};
	// A pooled client is logged in, and would pass a password that has changed.
	return await withClient(target, factoryName, check, acquireOwnClient);
}
