import { BSON, type CommandStartedEvent, type Document } from 'mongodb';

import { acquireClient } from '../../../core/mongo/clientPool';
import { resolveConnection } from '../../../core/mongo/connectionTarget';
import type { FaultOutcome } from '../../../core/write/model/outcome';
import type { WriteRequest } from '../../../core/write/model/request';
import { createSettingsResolver } from '../../../core/write/model/writeSettings';
import { runWrite } from '../../../core/write/runWrite';
import { closeAllClients } from '../../support/clients';
import { useMongo } from '../../support/mongo';

type Parameters = Record<string, unknown>;
type Extras = Partial<WriteRequest> & { uri?: string };

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

export const withQuery = (uri: string, query: string) =>
	`${uri}${uri.includes('?') ? '&' : '?'}${query}`;

/** Writes to the collection `target` of the test's database, unless the parameters name another. */
export function useWriter() {
	const mongo = useMongo();
	const monitoredUri = withQuery(mongo.uri, 'monitorCommands=true');
	afterAll(closeAllClients);

	const target = () => mongo.db.collection<Document & { _id?: any }>('target');

	async function write(
		items: unknown[],
		parameters: Parameters | ((item: any) => Parameters) = {},
		{ uri = monitoredUri, ...extras }: Extras = {},
	) {
		const connection = resolveConnection({ connectionString: uri });
		const resolve = createSettingsResolver(connection);
		const report = await runWrite({
			connection,
			itemCount: items.length,
			itemAt: (index) => items[index],
			settingsAt: (index) =>
				resolve({
					database: mongo.db.databaseName,
					collection: 'target',
					...(typeof parameters === 'function' ? parameters(items[index]) : parameters),
				}),
			...extras,
		});
		return {
			...report,
			statuses: report.outcomes.map(({ status }) => status),
			fault: (index: number) => report.outcomes[index] as FaultOutcome,
		};
	}

	async function writerClient(uri = monitoredUri) {
		const handle = await acquireClient(resolveConnection({ connectionString: uri }));
		handle.release();
		return handle;
	}

	/** The commands that the writer sends from now on. */
	async function watchCommands(uri = monitoredUri) {
		const { client } = await writerClient(uri);
		const commands: CommandStartedEvent[] = [];
		client.removeAllListeners('commandStarted').on('commandStarted', (e) => commands.push(e));
		const named = (name: string) =>
			commands.filter(({ commandName }) => commandName === name).map(({ command }) => command);
		return { client, commands, named };
	}

	const stored = (name = 'target') => mongo.db.collection(name).find().sort({ _id: 1 }).toArray();

	/** As canonical Extended JSON, which shows each type. */
	async function storedTypes() {
		const documents = await target().find({}, { promoteValues: false }).sort({ _id: 1 }).toArray();
		return BSON.EJSON.serialize(documents, { relaxed: false }) as Document[];
	}

	return { mongo, monitoredUri, target, write, writerClient, watchCommands, stored, storedTypes };
}
