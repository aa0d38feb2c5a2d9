import type {
	ILoadOptionsFunctions,
	INodeListSearchResult,
	INodeProperties,
	INodePropertyOptions,
} from 'n8n-workflow';

import { listCollections } from '../../core/mongo/browse';
import { collectionChoices } from '../../core/stream/settings/collectionChoices';
import { browse, collectionLocator, matching } from '../shared/locators';
import { withFacts } from '../shared/optionProperty';
import { onlyInVersion } from '../shared/versions';

// Version 1 stores text in the list syntax, and a locator stores an object.
/* eslint-disable n8n-nodes-base/node-param-display-name-wrong-for-dynamic-options, n8n-nodes-base/node-param-description-wrong-for-dynamic-options -- their wording is for IDs */
const textPicker: INodeProperties = {
	displayName: 'Collection',
	name: 'collection',
	type: 'options',
	typeOptions: {
		loadOptionsMethod: 'loadCollections',
		loadOptionsDependsOn: ['database.value', 'collection'],
	},
	allowArbitraryValues: true,
	default: '',
	hint: 'Pick again to add another. To type a name, switch to Expression.',
	description:
		'One name, several with commas between them, or * for all. A collection that does not exist yet joins when it is created. Put a backslash before a comma or a backslash that belongs to a name.',
	...withFacts({ sourceName: 'collection' }),
};

const locator: INodeProperties = {
	...collectionLocator,
	description: textPicker.description,
	modes: [
		{
			displayName: 'From List',
			name: 'list',
			type: 'list',
			typeOptions: { searchListMethod: 'searchWatchable', searchable: true },
		},
		{ displayName: 'By Name', name: 'name', type: 'string', placeholder: 'e.g. orders, returns' },
	],
	hint: "For several, or one that does not exist yet, choose 'By Name'",
};

export const collectionPickers = [onlyInVersion(1, textPicker), onlyInVersion(2, locator)];

export async function searchWatchable(
	this: ILoadOptionsFunctions,
	filter?: string,
): Promise<INodeListSearchResult> {
	return matching(collectionChoices(await browse(this, listCollections), ''), filter);
}

export const loadOptions = {
	async loadCollections(this: ILoadOptionsFunctions): Promise<INodePropertyOptions[]> {
		const collections = await browse(this, async (client, database) =>
			database === '' ? [] : await listCollections(client, database),
		);
		const current = String(this.getCurrentNodeParameter('collection') ?? '');
		return collectionChoices(collections, current).map(({ label, value }) => ({
			name: label,
			value,
		}));
	},
};
