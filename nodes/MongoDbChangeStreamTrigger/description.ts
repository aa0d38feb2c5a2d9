import type { INodeProperties } from 'n8n-workflow';

import { streamConditions } from '../../core/stream/settings/streamConditions';
import {
	DEFAULT_OPERATION_TYPES,
	OPERATION_TYPES,
	streamOptions,
} from '../../core/stream/settings/streamOptions';
import { testEventOption } from '../../core/stream/testEvent';
import { databaseLocator } from '../shared/locators';
import { displayedIf, optionProperty } from '../shared/optionProperty';
import { collectionPicker } from './collectionPicker';

const { publishFullDocumentOnly, ...optionalOptions } = streamOptions;

type OptionName = keyof typeof optionalOptions;

const EXTRAS: Partial<Record<OptionName, Partial<INodeProperties>>> = {
	startAtOperationTime: { type: 'dateTime', typeOptions: {} },
	checkpointStore: { hint: "In queue mode, choose 'MongoDB Collection'" },
};

const extrasOf = (name: OptionName): Partial<INodeProperties> => ({
	...EXTRAS[name],
	...displayedIf(streamConditions[name], ['publishFullDocumentOnly']),
});

export const properties: INodeProperties[] = [
	databaseLocator,
	collectionPicker,
	{
		displayName: 'Trigger On',
		name: 'operationTypes',
		type: 'multiOptions',
		options: OPERATION_TYPES.map(({ label, value }) => ({ name: label, value })),
		default: [...DEFAULT_OPERATION_TYPES],
	},
	optionProperty('publishFullDocumentOnly', publishFullDocumentOnly),
	optionProperty('testEvent', testEventOption, { noDataExpression: true }),
	{
		displayName: 'Options',
		name: 'options',
		type: 'collection',
		placeholder: 'Add option',
		default: {},
		options: Object.entries(optionalOptions)
			.map(([name, spec]) => optionProperty(name, spec, extrasOf(name as OptionName)))
			.sort((a, b) => a.displayName.localeCompare(b.displayName)),
	},
];
