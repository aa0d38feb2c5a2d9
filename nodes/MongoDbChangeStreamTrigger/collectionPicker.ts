import type { ILoadOptionsFunctions, INodeProperties, INodePropertyOptions } from 'n8n-workflow';

import { listCollections } from '../../core/mongo/browse';
import { collectionChoices } from '../../core/stream/settings/collectionChoices';
import { browse } from '../shared/locators';
import { withFacts } from '../shared/optionProperty';

// Not a resource locator, whose value is an object: this one is text in the list syntax.
/* eslint-disable n8n-nodes-base/node-param-display-name-wrong-for-dynamic-options, n8n-nodes-base/node-param-description-wrong-for-dynamic-options -- their wording is for IDs */
export const collectionPicker: INodeProperties = {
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
