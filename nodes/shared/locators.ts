import type { MongoClient } from 'mongodb';
import type { ILoadOptionsFunctions, INodeListSearchResult, INodeProperties } from 'n8n-workflow';

import { listCollections, listDatabaseNames, withClient } from '../../core/mongo/browse';
import { connectionOptions } from '../../core/mongo/connectionOptions';
import type { ConnectionTarget } from '../../core/mongo/connectionTarget';
import { escapeCollectionName } from '../../core/mongo/namespace';
import type { Choice } from '../../core/options/optionSpec';
import { resolveOptions } from '../../core/options/resolveOptions';
import { isOwnCollection } from '../../core/stores/store';
import { readConnection } from './credential';
import { toOneLineError } from './nodeError';
import { withFacts } from './optionProperty';

function locator(name: string, searchListMethod: string, example: string): INodeProperties {
	return {
		displayName: name[0].toUpperCase() + name.slice(1),
		name,
		type: 'resourceLocator',
		default: { mode: 'list', value: '' },
		description: `Leave it empty to use the ${name} that the credential names`,
		...withFacts({ sourceName: name }),
		modes: [
			{
				displayName: 'From List',
				name: 'list',
				type: 'list',
				typeOptions: { searchListMethod, searchable: true },
			},
			{ displayName: 'By Name', name: 'name', type: 'string', placeholder: `e.g. ${example}` },
		],
	};
}

export const databaseLocator = locator('database', 'searchDatabases', 'shop');

export const collectionLocator: INodeProperties = {
	...locator('collection', 'searchCollections', 'orders'),
	typeOptions: { loadOptionsDependsOn: ['database.value'] },
	hint: "For one that does not exist yet, choose 'By Name'",
};

/** Asks the server on behalf of the editor, with the node's own credential and database. */
export async function browse<Result>(
	context: ILoadOptionsFunctions,
	ask: (client: MongoClient, database: string, target: ConnectionTarget) => Promise<Result>,
): Promise<Result> {
	try {
		const target = await readConnection(context);
		const given = context.getNodeParameter('options', {}) as Record<string, unknown>;
		const { mongoClientFactory } = resolveOptions(connectionOptions, given, target.properties);
		const chosen = context.getNodeParameter('database', '', { extractValue: true });
		const database = String(chosen ?? '').trim() || target.database;
		return await withClient(target, mongoClientFactory, ({ client }) =>
			ask(client, database, target),
		);
	} catch (error) {
		throw toOneLineError(context.getNode(), error);
	}
}

export function matching(choices: readonly Choice[], filter = ''): INodeListSearchResult {
	const found = choices.filter(({ label }) => label.toLowerCase().includes(filter.toLowerCase()));
	return { results: found.map(({ label, value }) => ({ name: label, value })) };
}

export const listSearch = {
	async searchDatabases(
		this: ILoadOptionsFunctions,
		filter?: string,
	): Promise<INodeListSearchResult> {
		const names = await browse(this, listDatabaseNames);
		return matching(
			names.map((name) => ({ label: name, value: name })),
			filter,
		);
	},

	async searchCollections(
		this: ILoadOptionsFunctions,
		filter?: string,
	): Promise<INodeListSearchResult> {
		const collections = await browse(this, listCollections);
		const choices = collections
			.filter(({ name, type }) => type !== 'view' && !isOwnCollection(name))
			.map(({ name }) => ({ label: name, value: escapeCollectionName(name) }));
		return matching(choices, filter);
	},
};
