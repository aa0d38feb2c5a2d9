import type { ILoadOptionsFunctions, INodeListSearchResult, INodeProperties } from 'n8n-workflow';

import { readIndexes } from '../../core/mongo/collectionFacts';
import { parseCollectionList } from '../../core/mongo/namespace';
import { primaryDb } from '../../core/mongo/primaryDb';
import { idFieldChoices } from '../../core/write/model/idFieldChoices';
import { writeOptions } from '../../core/write/model/writeOptions';
import { browse } from '../shared/locators';
import { optionProperty } from '../shared/optionProperty';
import { onlyInVersion } from '../shared/versions';

const { idFieldList } = writeOptions;

const text = optionProperty('idFieldList', idFieldList, { requiresDataPath: 'multiple' });

const locator: INodeProperties = {
	...text,
	type: 'resourceLocator',
	default: { mode: 'list', value: idFieldList.default },
	modes: [
		{
			displayName: 'Unique Index',
			name: 'list',
			type: 'list',
			typeOptions: { searchListMethod: 'searchIdFields' },
		},
		{ displayName: 'By Name', name: 'name', type: 'string', placeholder: idFieldList.placeholder },
	],
};

/** Version 1 stores text, and a locator stores an object. */
export const idFieldsPickers = [onlyInVersion(1, text), onlyInVersion(2, locator)];

export async function searchIdFields(this: ILoadOptionsFunctions): Promise<INodeListSearchResult> {
	const chosen = String(this.getNodeParameter('collection', '', { extractValue: true }) ?? '');
	const indexes = await browse(this, async (client, database, target) => {
		const listed = chosen.trim() || target.collection;
		if (!database || !listed) return [];
		const names = parseCollectionList(listed);
		return names === 'all' ? [] : await readIndexes(primaryDb(client, database), names[0]);
	});
	return { results: idFieldChoices(indexes).map((value) => ({ name: value, value })) };
}
