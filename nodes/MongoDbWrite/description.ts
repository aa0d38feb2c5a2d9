import type { INodeProperties } from 'n8n-workflow';

import { commitOptions } from '../../core/commit/commitOptions';
import {
	type Operation,
	OPERATIONS_OF,
	type WriteOptionName,
	writeOptions,
} from '../../core/write/writeOptions';
import { collectionLocator, databaseLocator } from '../shared/locators';
import { optionProperty } from '../shared/optionProperty';
import { fieldTypesProperty } from './fieldTypesProperty';
import { applyChangesOperation } from './operations/applyChanges.operation';
import { deleteOperation } from './operations/delete.operation';
import { insertOperation } from './operations/insert.operation';
import type { OperationForm } from './operations/operation';
import { replaceOperation } from './operations/replace.operation';
import { rollupOperation } from './operations/rollup.operation';
import { updateOperation } from './operations/update.operation';

const operationForms: OperationForm[] = [
	applyChangesOperation,
	deleteOperation,
	insertOperation,
	replaceOperation,
	rollupOperation,
	updateOperation,
];

const DOCUMENT_OPERATIONS: Operation[] = ['insert', 'replace', 'update', 'delete', 'rollup'];

function onlyFor(
	operations: readonly Operation[] | undefined,
	property: INodeProperties,
	path = '/operation',
): INodeProperties {
	if (!operations) return property;
	const show = { [path]: [...operations], ...property.displayOptions?.show };
	return { ...property, displayOptions: { ...property.displayOptions, show } };
}

const operationProperty: INodeProperties = optionProperty('operation', writeOptions.operation, {
	noDataExpression: true,
	options: (writeOptions.operation.choices ?? []).flatMap(({ value, label, description }) => {
		const form = operationForms.find(({ operation }) => operation === value);
		return form ? [{ name: label, value, description, action: form.action }] : [];
	}),
});

const dataProperties: INodeProperties[] = [
	{
		displayName: 'Data to Send',
		name: 'dataMode',
		type: 'options',
		noDataExpression: true,
		default: 'inputItem',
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
		.filter((name) => name !== 'operation' && name !== 'idFieldList')
		.map(tableOption),
	...Object.entries(commitOptions).map(([name, spec]) =>
		// Adding the option is meant to switch a checkpoint on, and must not switch a rollup's off.
		optionProperty(name, spec, name === 'checkpointStore' ? { default: 'collection' } : {}),
	),
	...operationForms.flatMap((form) =>
		(form.options ?? []).map((option) => onlyFor([form.operation], option)),
	),
];

export const writeProperties: INodeProperties[] = [
	operationProperty,
	databaseLocator,
	collectionLocator,
	onlyFor(
		OPERATIONS_OF.idFieldList,
		optionProperty('idFieldList', writeOptions.idFieldList, { requiresDataPath: 'multiple' }),
		'operation',
	),
	...dataProperties.map((property) => onlyFor(DOCUMENT_OPERATIONS, property, 'operation')),
	...operationForms.flatMap((form) =>
		(form.properties ?? []).map((property) => onlyFor([form.operation], property, 'operation')),
	),
	{
		displayName: 'Options',
		name: 'options',
		type: 'collection',
		placeholder: 'Add option',
		default: {},
		options: options.sort((a, b) => a.displayName.localeCompare(b.displayName, 'en')),
	},
];
