import { N8nClient } from './n8nClient';
import { N8nProcess, type N8nOptions } from './n8nProcess';
import { RestClient, type Session } from './restClient';

/** A running n8n and a client that is signed in to it, also after a restart. */
export class N8n extends N8nClient {
	constructor(
		session: Session,
		readonly server: N8nProcess,
	) {
		super(session);
	}
}

/** Starts a new n8n with this package in it. `server.dispose()` ends it and deletes its data. */
export async function startN8n(options: N8nOptions = {}): Promise<N8n> {
	const server = await N8nProcess.start('start', options);
	try {
		const { session } = await RestClient.setUpOwner(server.places.url);
		return new N8n({ ...session, major: options.major }, server);
	} catch (error) {
		await server.dispose();
		throw error;
	}
}
