import { fieldTypeRow } from '../../core/values/valueOptions';
import { commitOptions } from '../../core/write/model/commitOptions';
import { fieldActionRow } from '../../core/write/model/fieldActions';
import { metricRow, rollupOptions } from '../../core/write/model/rollupOptions';
import { OPERATIONS_OF, writeOptions } from '../../core/write/model/writeOptions';
import { queueOptions } from '../runtime/messageOptions';
import { fieldPicker, type Form } from './form';
import { namespaceFields } from './namespaceFields';

const withRollup = { show: { operation: ['rollup'] } };

const pick = fieldPicker(
	{ ...namespaceFields, ...writeOptions, ...rollupOptions, ...commitOptions, ...queueOptions },
	{
		...Object.fromEntries(
			Object.entries(OPERATIONS_OF).map(([name, operation]) => [name, { show: { operation } }]),
		),
		...Object.fromEntries(Object.keys(rollupOptions).map((name) => [name, withRollup])),
		idFieldList: {
			show: { operation: OPERATIONS_OF.idFieldList ?? [] },
			unless: { show: { ...withRollup.show, rollupOf: ['items'] } },
		},
		timeStep: { ...withRollup, hide: { timeDimension: ['none'] } },
		startOfWeek: { show: { ...withRollup.show, timeDimension: ['week'] } },
		checkpointLocation: { show: { checkpointStore: ['directory'] } },
	},
	{
		operation: { isFilled: true },
		database: { sources: ['str', 'msg'] },
		collection: { sources: ['str', 'msg'] },
		ordered: {
			description:
				'Whether to write in order, and stop an array at its first item that fails. Other messages are written either way.',
		},
		metrics: { columns: fieldPicker(metricRow)('operator', 'field', 'as') },
		fieldActions: { columns: fieldPicker(fieldActionRow)('path', 'action', 'value') },
		fieldTypes: { columns: fieldPicker(fieldTypeRow)('path', 'type') },
		batchId: {
			sources: ['msg'],
			description:
				'The message property that names its payload, so that the checkpoint knows it when it comes again. Not needed for the batches of a change stream.',
			placeholder: 'e.g. filename',
		},
		checkpointLocation: {
			description: 'The absolute path of a folder to keep the checkpoint in',
			placeholder: 'e.g. /data/checkpoints',
		},
		checkpointStore: {
			blankLabel: 'Automatic',
			description:
				"Where to record which input has been written, so that a repeat is skipped. Automatic is 'MongoDB Collection' for a rollup, with a 'Batch ID', and behind a change stream for the actions 'Increment' and 'Append to List', else 'None'.",
			choices: commitOptions.checkpointStore.choices?.map((choice) =>
				choice.value === 'staticData'
					? {
							value: choice.value,
							label: 'User Directory',
							description: "As 'Folder', in Node-RED's user directory",
						}
					: choice,
			),
		},
	},
);

export const writeForm: Form = {
	type: 'mongodb-streams-write',
	paletteLabel: 'mongodb write',
	node: { inputs: 1, outputs: 1, icon: 'font-awesome/fa-database', hasConnection: true },
	isVersioned: true,
	labelFields: ['operation', 'collection'],
	labelPrefix: '',
	sections: [
		{
			fields: pick(
				'operation',
				'database',
				'collection',
				'rollupOf',
				'idFieldList',
				'fieldActions',
				'dimensions',
				'timeDimension',
				'timeStep',
				'startOfWeek',
				'timeField',
				'metrics',
			),
			tips: [
				{
					when: { show: { operation: ['applyChanges'] } },
					text: "With 'Collection' empty, each event goes to the collection that it names.",
				},
				{
					when: { show: { operation: ['applyChanges'], version: ['1'] } },
					text: "Tick 'Keep Exact Types' on the change stream.",
				},
				{
					when: { show: { operation: ['rollup'] } },
					text: 'Behind a change stream, each event is counted exactly once. Filter on the stream itself: a rollup of items waits for all the messages of a batch, and one of documents has to learn of those that no longer match.',
				},
			],
		},
		{
			title: 'Writing',
			fields: pick(
				'upsertDocument',
				'allMatches',
				'mergeNestedObjects',
				'ignoreDuplicatesOnInsert',
				'removeExtraDocuments',
				'outputMode',
				'textIndexFields',
				'language',
				'output',
				'outputExtendedJson',
			),
		},
		{
			title: 'Values',
			fields: pick(
				'matchTypes',
				'fieldTypes',
				'convertJson',
				'excludeFields',
				'ignoreNullValues',
				'ignoreEmptyText',
				'dateFormat',
				'decimalMark',
				'timezone',
			),
		},
		{ title: 'Batching', fields: pick('ordered', 'maxBatchSize', 'lingerMs', 'maxQueued') },
		{
			title: 'Exactly Once',
			fields: pick(
				'checkpointStore',
				'checkpointLocation',
				'batchId',
				'forceDeleteTempCheckpointLocation',
			),
		},
		{
			title: 'Server',
			fields: pick(
				'writeConcernW',
				'writeConcernJournal',
				'writeConcernWTimeoutMS',
				'comment',
				'mongoClientFactory',
			),
		},
	],
};
