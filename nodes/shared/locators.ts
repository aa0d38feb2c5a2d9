import type { MongoClient } from 'mongodb';
import type { ILoadOptionsFunctions, INodeListSearchResult, INodeProperties } from 'n8n-workflow';

import { listCollections, listDatabaseNames, withClient } from '../../core/mongo/browse';
import { connectionOptions } from '../../core/mongo/connectionOptions';
import { escapeCollectionName } from '../../core/mongo/namespace';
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
};

/** Asks the server on behalf of the editor, with the node's own credential and database. */
export async function browse<Result>(
	context: ILoadOptionsFunctions,
	ask: (client: MongoClient, database: string) => Promise<Result>,
): Promise<Result> {
	try {
		const target = await readConnection(context);
		const given = context.getNodeParameter('options', {}) as Record<string, unknown>;
		const { mongoClientFactory } = resolveOptions(connectionOptions, given, target.properties);
		const chosen = context.getNodeParameter('database', '', { extractValue: true });
		const database = String(chosen ?? '').trim() || target.database;
		return await withClient(target, mongoClientFactory, ({ client }) => ask(client, database));
	} catch (error) {
		throw toOneLineError(context.getNode(), error);
	}
}

function matching(
	names: string[],
	filter = '',
	valueOf = (name: string): string => name,
): INodeListSearchResult {
	const found = names.filter((name) => name.toLowerCase().includes(filter.toLowerCase()));
	return { results: found.map((name) => ({ name, value: valueOf(name) })) };
}

export const listSearch = {
	async searchDatabases(
		this: ILoadOptionsFunctions,
		filter?: string,
	): Promise<INodeListSearchResult> {
		return matching(await browse(this, listDatabaseNames), filter);
	},

	async searchCollections(
		this: ILoadOptionsFunctions,
		filter?: string,
	): Promise<INodeListSearchResult> {
		const collections = await browse(this, listCollections);
		const names = collections
			.filter(({ name, type }) => type !== 'view' && !isOwnCollection(name))
			.map(({ name }) => name);
		return matching(names, filter, escapeCollectionName);
	},
};
