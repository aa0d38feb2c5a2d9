import { createRequire } from 'node:module';
import { isAbsolute } from 'node:path';

import { MongoClient, type MongoClientOptions } from 'mongodb';

import { messageOf, StreamsError } from '../support/errors';
import { FACTORIES_VARIABLE } from './connectionOptions';

/** A factory is handed our `MongoClient`, since values of another driver version do not mix with ours. */
export type ClientFactory = (
	uri: string,
	options: MongoClientOptions,
	clientClass: typeof MongoClient,
) => MongoClient | Promise<MongoClient>;

const SPARK_DEFAULT = 'com.mongodb.spark.sql.connector.connection.DefaultMongoClientFactory';
const REGISTER = `An administrator registers one by setting ${FACTORIES_VARIABLE} to name=/absolute/path.js, with commas between several.`;

function registeredPaths(): Map<string, string> {
	const entries = (process.env[FACTORIES_VARIABLE] ?? '').split(',').map((entry) => {
		const [name, ...path] = entry.split('=');
		return [name.trim(), path.join('=').trim()] as const;
	});
	return new Map(entries.filter(([, path]) => isAbsolute(path)));
}

/** A workflow gives a name only. The path comes from the administrator, as it is code to run. */
export function findClientFactory(name: string): ClientFactory {
	if (name === '' || name === SPARK_DEFAULT) return (uri, options) => new MongoClient(uri, options);
	const path = registeredPaths().get(name);
	if (path === undefined) {
		throw new StreamsError('INVALID_OPTION', `No client factory is named "${name}"`, REGISTER);
	}
	let reason = 'its module does not export a function';
	let cause: unknown;
	try {
		const exported: unknown = createRequire(__filename)(path);
		const factory = (exported as { default?: unknown }).default ?? exported;
		if (typeof factory === 'function') return factory as ClientFactory;
	} catch (error) {
		cause = error;
		reason = messageOf(error).split('\n')[0];
	}
	throw new StreamsError(
		'INVALID_OPTION',
		`The client factory "${name}" cannot be loaded: ${reason}`,
		'Have the administrator make it export a function (uri, options, MongoClient) that returns a client.',
		{ cause },
	);
}
