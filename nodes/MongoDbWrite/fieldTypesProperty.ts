import type { INodeProperties } from 'n8n-workflow';

import { fieldTypeRow, valueOptions } from '../../core/values/valueOptions';
import { optionProperty } from '../shared/optionProperty';

export const fieldTypesProperty: INodeProperties = {
	displayName: valueOptions.fieldTypes.label,
	name: 'fieldTypes',
	type: 'fixedCollection',
	description: valueOptions.fieldTypes.description,
	placeholder: 'Add field',
	typeOptions: { multipleValues: true },
	default: {},
	options: [
		{
			displayName: 'Field',
			name: 'field',
			values: [
				optionProperty('path', fieldTypeRow.path, { requiresDataPath: 'single' }),
				optionProperty('type', fieldTypeRow.type),
			],
		},
	],
};
