import { withClient } from '../core/mongo/browse';
import { connectionOptions } from '../core/mongo/connectionOptions';
import { resolveOptions } from '../core/options/resolveOptions';
import { sampleFieldNames } from '../core/stream/settings/sampleFieldNames';
import type { Config, Red } from './api';
import { readConnection } from './connectionNode';
import { FIELD_NAMES_PATH } from './forms/form';

async function fieldNames(red: Red, query: Config): Promise<string[]> {
	const target = readConnection(red, query);
	const { mongoClientFactory } = resolveOptions(connectionOptions, query, target.properties);
	const database = String(query.database ?? '').trim() || target.database;
	const collections = String(query.collection ?? '').trim() || target.collection;
	return await withClient(target, mongoClientFactory, ({ client }) =>
		sampleFieldNames(client, database, collections),
	);
}

/** Gives the editor names to offer. A connection that is not deployed yet, or fails, gives none. */
export function serveFieldNames(red: Red): void {
	// Whoever may deploy a flow can read those documents anyway.
	red.httpAdmin.get(
		`/${FIELD_NAMES_PATH}`,
		red.auth.needsPermission('flows.write'),
		({ query }, response) => {
			void fieldNames(red, query)
				.catch(() => [])
				.then((names) => response.json(names));
		},
	);
}
