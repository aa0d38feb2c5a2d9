import type { INodeProperties } from 'n8n-workflow';

import { fieldTypeRow } from '../../core/values/valueOptions';
import { commitOptions } from '../../core/write/model/commitOptions';
import {
	type Operation,
	OPERATIONS_OF,
	type WriteOptionName,
	writeOptions,
} from '../../core/write/model/writeOptions';
import { collectionLocator, databaseLocator } from '../shared/locators';
import { displayedIf, optionCollection, optionProperty } from '../shared/optionProperty';
import { withVersionDefaults } from '../shared/versions';
import { idFieldsPickers } from './idFieldsPicker';
import { OPERATION_FORMS } from './operations';
import { rowsProperty } from './rowParameters';

const fieldTypesProperty = rowsProperty('fieldTypes', writeOptions.fieldTypes, [
	optionProperty('path', fieldTypeRow.path, { requiresDataPath: 'single' }),
	optionProperty('type', fieldTypeRow.type),
]);

const DOCUMENT_OPERATIONS: Operation[] = ['insert', 'replace', 'update', 'delete', 'rollup'];

/** Roll Up shows 'ID Fields' itself, for one of its kinds. */
const KEYED_OPERATIONS = OPERATIONS_OF.idFieldList?.filter((operation) => operation !== 'rollup');

const COMMON_OPTIONS: WriteOptionName[] = [
	'fieldTypes',
	'dateFormat',
	'decimalMark',
	'timezone',
	'upsertDocument',
	'ignoreDuplicatesOnInsert',
	'removeExtraDocuments',
	'mergeNestedObjects',
	'allMatches',
	'excludeFields',
	'ignoreNullValues',
	'ignoreEmptyText',
	'convertJson',
	'output',
	'outputExtendedJson',
];

const COMMIT_EXTRAS: Record<string, Partial<INodeProperties>> = {
	// Adding the option is meant to switch a checkpoint on, and must not switch a rollup's off.
	checkpointStore: { default: 'collection' },
	checkpointLocation: displayedIf({
		hide: { checkpointStore: ['collection', 'staticData', 'none'] },
	}),
	forceDeleteTempCheckpointLocation: displayedIf({ hide: { checkpointStore: ['none'] } }),
};

function onlyFor(
	operations: readonly Operation[] | undefined,
	property: INodeProperties,
	path = '/operation',
): INodeProperties {
	if (!operations) return property;
	const show = { [path]: [...operations], ...property.displayOptions?.show };
	return { ...property, displayOptions: { ...property.displayOptions, show } };
}

const operationProperties = (part: 'properties' | 'options', path?: string): INodeProperties[] =>
	Object.entries(OPERATION_FORMS).flatMap(([operation, form]) =>
		(form[part] ?? []).map((property) => onlyFor([operation as Operation], property, path)),
	);

const operationProperty: INodeProperties = optionProperty('operation', writeOptions.operation, {
	noDataExpression: true,
	options: (writeOptions.operation.choices ?? []).map(({ value, label, description }) => ({
		name: label,
		value,
		description,
		action: OPERATION_FORMS[value as Operation].action,
	})),
});

const dataProperties: INodeProperties[] = [
	{
		displayName: 'Data to Send',
		name: 'dataMode',
		type: 'options',
		noDataExpression: true,
		default: 'inputItem',
		description: 'Where each document comes from',
		options: [
			{ name: 'Input Item', value: 'inputItem', description: 'Each incoming item is a document' },
			{
				name: 'JSON',
				value: 'json',
				description: 'Write the document below, or let an AI agent fill it in',
			},
		],
	},
	{
		displayName: "To let the agent supply the document, set 'Data to Send' to 'JSON'",
		name: 'toolNotice',
		type: 'notice',
		default: '',
		displayOptions: { show: { dataMode: ['inputItem'], '@tool': [true] } },
	},
	{
		displayName: 'Document',
		name: 'document',
		type: 'json',
		default: '{}',
		required: true,
		description:
			'One document, as JSON or Extended JSON, such as {"sku": "A7", "due": {"$date": "2025-03-01T00:00:00Z"}}',
		displayOptions: { show: { dataMode: ['json'] } },
	},
];

function tableOption(name: WriteOptionName): INodeProperties {
	const property =
		name === 'fieldTypes' ? fieldTypesProperty : optionProperty(name, writeOptions[name]);
	return onlyFor(OPERATIONS_OF[name], property);
}

const options: INodeProperties[] = [
	...(Object.keys(writeOptions) as WriteOptionName[])
		.filter((name) => name !== 'operation' && name !== 'idFieldList' && name !== 'fieldActions')
		.map(tableOption),
	...Object.entries(commitOptions).map(([name, spec]) =>
		optionProperty(name, spec, COMMIT_EXTRAS[name]),
	),
	...operationProperties('options'),
];

export const writeProperties: INodeProperties[] = withVersionDefaults([
	{
		// n8n words it from the operation only for nodes that also have a resource.
		displayName:
			'The automatic description does not tell the agent the operation or the collection. Set it manually.',
		name: 'toolDescriptionNotice',
		type: 'notice',
		default: '',
		// Only the tool has that parameter. Without the slash, n8n 1 refuses the node that lacks it.
		displayOptions: { show: { '@tool': [true], '/descriptionType': ['auto'] } },
	},
	operationProperty,
	databaseLocator,
	collectionLocator,
	...idFieldsPickers.map((picker) => onlyFor(KEYED_OPERATIONS, picker, 'operation')),
	...dataProperties.map((property) => onlyFor(DOCUMENT_OPERATIONS, property, 'operation')),
	...operationProperties('properties', 'operation'),
	optionCollection(options, COMMON_OPTIONS),
]);
