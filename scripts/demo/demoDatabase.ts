import { randomBytes } from 'node:crypto';
import { MongoClient, type Db } from 'mongodb';
import { resolveConnection } from '../../core/mongo/connectionTarget';
import { explainError } from '../../core/mongo/explainError';
import type { Teardown } from '../harness/teardown';
import { SOURCE } from './flightsWorkflow';

const CONNECT_TIMEOUT_MS = 10_000;

/**
 * Creates a database under a new name, so that nothing of the server's owner is touched, and has
 * `teardown` drop it. A server that will not do is refused here, before the long wait for n8n.
 */
export async function createDemoDatabase(uri: string, teardown: Teardown): Promise<Db> {
	const target = resolveConnection({
		configurationType: 'connectionString',
		connectionString: uri,
	});
	try {
		const client = new MongoClient(target.uri, {
			...target.clientOptions,
			serverSelectionTimeoutMS: CONNECT_TIMEOUT_MS,
		});
		teardown.add(() => client.close());
		const db = client.db(`flights_demo_${randomBytes(4).toString('hex')}`);
		const source = await db.createCollection(SOURCE);
		teardown.add(() => db.dropDatabase());
		const stream = source.watch([], { maxAwaitTimeMS: 1 });
		await stream.tryNext().finally(() => stream.close());
		return db;
	} catch (error) {
		throw explainError(error, target.secrets);
	}
}
