import type { ILoadOptionsFunctions, INodeListSearchResult, INodeProperties } from 'n8n-workflow';

import {
	conditionRow,
	conditionsOption,
	OPERATORS_WITHOUT_VALUE,
} from '../../core/stream/settings/conditions';
import { sampleFieldNames } from '../../core/stream/settings/sampleFieldNames';
import { browse } from '../shared/locators';
import { displayedIf, optionProperty } from '../shared/optionProperty';

const field: INodeProperties = {
	displayName: conditionRow.field.label,
	name: 'field',
	type: 'resourceLocator',
	default: { mode: 'list', value: '' },
	description: conditionRow.field.description,
	typeOptions: { loadOptionsDependsOn: ['database.value', 'collection', 'collection.value'] },
	modes: [
		{
			displayName: 'From List',
			name: 'list',
			type: 'list',
			typeOptions: { searchListMethod: 'searchFields', searchable: true },
		},
		{
			displayName: 'By Name',
			name: 'name',
			type: 'string',
			placeholder: conditionRow.field.placeholder,
		},
	],
};

export const conditionsProperty: INodeProperties = {
	displayName: conditionsOption.label,
	name: 'conditions',
	type: 'fixedCollection',
	description: conditionsOption.description,
	placeholder: 'Add condition',
	typeOptions: { multipleValues: true },
	default: {},
	options: [
		{
			displayName: 'Condition',
			name: 'condition',
			values: [
				field,
				optionProperty('operator', conditionRow.operator, { noDataExpression: true }),
				optionProperty(
					'value',
					conditionRow.value,
					displayedIf({ hide: { operator: OPERATORS_WITHOUT_VALUE } }),
				),
			],
		},
	],
};

/** What was typed is offered too, since a sample may lack the field. */
export async function searchFields(
	this: ILoadOptionsFunctions,
	filter = '',
): Promise<INodeListSearchResult> {
	const collections = String(this.getNodeParameter('collection', '', { extractValue: true }) ?? '');
	const names = await browse(this, (client, database) =>
		sampleFieldNames(client, database, collections),
	);
	const typed = filter.trim();
	const found = names.filter((name) => name.toLowerCase().includes(typed.toLowerCase()));
	const offered = typed === '' || found.includes(typed) ? found : [...found, typed];
	return { results: offered.map((name) => ({ name, value: name })) };
}
