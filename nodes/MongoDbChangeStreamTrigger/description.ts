import type { IDisplayOptions, INodeProperties } from 'n8n-workflow';

import {
	DEFAULT_OPERATION_TYPES,
	OPERATION_TYPES,
	streamOptions,
} from '../../core/stream/settings/streamOptions';
import { testEventOption } from '../../core/stream/testEvent';
import { databaseLocator } from '../shared/locators';
import { optionProperty } from '../shared/optionProperty';

const { publishFullDocumentOnly, ...optionalOptions } = streamOptions;

const showIf = (show: IDisplayOptions['show']): Partial<INodeProperties> => ({
	displayOptions: { show },
});
const hideIf = (hide: IDisplayOptions['hide']): Partial<INodeProperties> => ({
	displayOptions: { hide },
});

const withEvents = hideIf({ '/publishFullDocumentOnly': [true] });
const withSchema = showIf({ schemaMode: ['infer', 'explicit'] });
const withDeadLetters = showIf({ onFailure: ['deadLetter'] });

const EXTRAS: Partial<Record<keyof typeof optionalOptions, Partial<INodeProperties>>> = {
	lookupFullDocument: withEvents,
	lookupFullDocumentBeforeChange: withEvents,
	startAtOperationTime: {
		type: 'dateTime',
		typeOptions: {},
		...showIf({ startupMode: ['timestamp'] }),
	},
	schema: showIf({ schemaMode: ['explicit'] }),
	schemaHint: showIf({ schemaMode: ['infer'] }),
	parseMode: withSchema,
	columnNameOfCorruptRecord: showIf({ parseMode: ['PERMISSIVE'] }),
	batchIntervalMs: hideIf({ processingMode: ['continuous'] }),
	checkpointIntervalMs: showIf({ processingMode: ['continuous'] }),
	acknowledgeTimeoutMs: hideIf({ acknowledge: ['immediately'] }),
	onFailure: hideIf({ acknowledge: ['immediately', 'onCompletion'] }),
	maxAttempts: withDeadLetters,
	deadLetterCollection: withDeadLetters,
	checkpointStore: { hint: "In queue mode, choose 'MongoDB Collection'" },
	checkpointLocation: hideIf({ checkpointStore: ['collection'] }),
	checkpointName: showIf({ checkpointStore: ['collection'] }),
};

export const properties: INodeProperties[] = [
	databaseLocator,
	{
		displayName: 'Collection',
		name: 'collection',
		type: 'string',
		default: '',
		placeholder: 'e.g. orders',
		hint: 'One name, several with commas, or * for all',
		description:
			'Put a backslash before a comma, backslash or * that belongs to a name. A collection that does not exist yet joins when it is created.',
	},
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
			.map(([name, spec]) => optionProperty(name, spec, EXTRAS[name as keyof typeof EXTRAS]))
			.sort((a, b) => a.displayName.localeCompare(b.displayName)),
	},
];
