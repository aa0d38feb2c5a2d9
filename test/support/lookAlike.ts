import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { temporaryFolder } from '../../scripts/harness/temporaryFolder';

/** Registers a client factory whose replies to plain commands are changed by this statement. */
export async function factoryThat(statement) {
	const path = join((await temporaryFolder('factory')).path, 'factory.js');
	writeFileSync(
		path,
		`module.exports = (uri, options, MongoClient) => {
			const client = new MongoClient(uri, options);
			const open = client.db.bind(client);
			client.db = (database) => {
				const db = open(database);
				const run = db.command.bind(db);
				db.command = async (command, options) => {
					const [name] = Object.keys(command);
					const reply = await run(command, options);
					${statement}
					return reply;
				};
				return db;
			};
			return client;
		};`,
	);
	process.env.MONGODB_STREAMS_CLIENT_FACTORIES = `lookAlike=${path}`;
	return 'lookAlike';
}
