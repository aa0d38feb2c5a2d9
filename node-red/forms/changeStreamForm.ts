import { textOption } from '../../core/options/optionSpec';
import { conditionRow } from '../../core/stream/settings/conditions';
import { streamDisplayRules } from '../../core/stream/settings/streamDisplayRules';
import {
	DEFAULT_OPERATION_TYPES,
	OPERATION_TYPES,
	streamOptions,
} from '../../core/stream/settings/streamOptions';
import { sendOptions } from '../runtime/messageOptions';
import { fieldPicker, type Form } from './form';
import { namespaceFields } from './namespaceFields';

const operationTypes = textOption({
	label: 'Trigger On',
	description: 'The kinds of change to send',
	default: DEFAULT_OPERATION_TYPES.join(','),
});

const waiting = { hide: { acknowledge: ['immediately'] } };

const pick = fieldPicker(
	{ ...namespaceFields, operationTypes, ...streamOptions, ...sendOptions },
	{
		...streamDisplayRules,
		acknowledgeBy: waiting,
		checkpointLocation: { show: { checkpointStore: ['directory'] } },
		contextStore: { show: { checkpointStore: ['context'] } },
	},
	{
		collection: { description: 'One name, several with commas between them, or * for all' },
		operationTypes: { ticks: OPERATION_TYPES, isFilled: true },
		conditions: {
			columns: fieldPicker(conditionRow, {}, { field: { offersFieldNames: true } })(
				'field',
				'operator',
				'value',
			),
		},
		messageMode: { isFilled: true },
		acknowledge: { isFilled: true },
		acknowledgeBy: { isFilled: true },
		startupMode: {
			description:
				"Where to begin. A later change acts once, at the next deploy: a time goes back to it, 'Existing Documents' copies them, and 'Now' keeps the position. In a version 1 node it applies only while there is no checkpoint.",
		},
		startAtOperationTime: {
			kind: 'text',
			description:
				'A date and time, seconds since 1970, or a BSON timestamp. End a time with Z or an offset, or it is read in the zone of the machine that runs Node-RED.',
			placeholder: 'e.g. 2025-03-01T09:30:00Z',
		},
		maxBatchSize: {
			description:
				'The most events that are sent and acknowledged together. Without it, version 2 sizes batches by how fast they are handled.',
		},
		checkpointLocation: { placeholder: 'e.g. /data/checkpoints' },
		checkpointStore: {
			choices: [
				{
					value: 'staticData',
					label: 'User Directory',
					description: "A file in Node-RED's user directory. Needs no setup.",
				},
				{ value: 'context', label: 'Context Store', description: 'One that is not in memory only' },
				...(streamOptions.checkpointStore.choices ?? [])
					.filter(({ value }) => value !== 'staticData')
					.map((choice) =>
						choice.value === 'collection'
							? {
									...choice,
									description:
										"In the watched database, or the 'Checkpoint Database'. Use it with several instances.",
								}
							: choice,
					),
			],
		},
	},
);

export const changeStreamForm: Form = {
	type: 'mongodb-streams-change-stream',
	paletteLabel: 'mongodb change stream',
	node: { inputs: 0, outputs: 1, icon: 'font-awesome/fa-feed', hasConnection: true },
	isVersioned: true,
	labelFields: ['collection'],
	labelPrefix: 'watch ',
	sections: [
		{
			fields: pick(
				'database',
				'collection',
				'operationTypes',
				'conditions',
				'startupMode',
				'startAtOperationTime',
				'messageMode',
				'acknowledge',
				'acknowledgeBy',
			),
			tips: [
				{
					when: { show: { acknowledge: ['onSuccess'], acknowledgeBy: ['writeNode'] } },
					text: 'At least once. Every message must reach a mongodb write or mongodb ack node, or its batch is sent again.',
				},
				{
					when: { show: { version: ['2'], acknowledgeBy: ['writeNode'] }, ...waiting },
					text: 'While no write or ack node is wired behind it, the stream acknowledges on send, and its status says so.',
				},
				{
					when: { show: { acknowledge: ['onSuccess'], acknowledgeBy: ['ackNode'] } },
					text: 'At least once. Every message must reach a mongodb ack node, or its batch is sent again.',
				},
				{
					when: { show: { acknowledge: ['onCompletion'] } },
					text: 'A batch is sent again after a crash or a time-out, but an event that fails is lost.',
				},
				{
					when: { show: { acknowledge: ['immediately'] } },
					text: 'Acknowledged on send. Events are lost if the flow fails, or Node-RED stops, while it handles them.',
				},
			],
		},
		{
			title: 'Content',
			fields: pick(
				'publishFullDocumentOnly',
				'outputExtendedJson',
				'lookupFullDocument',
				'lookupFullDocumentBeforeChange',
				'onNoLongerMatching',
				'excludeFields',
				'aggregationPipeline',
				'schemaMode',
				'schema',
				'schemaHint',
				'parseMode',
				'columnNameOfCorruptRecord',
			),
		},
		{
			title: 'Delivery',
			fields: pick(
				'processingMode',
				'maxBatchSize',
				'batchIntervalMs',
				'maxPartitionCount',
				'maxInFlight',
				'acknowledgeTimeoutMs',
				'onFailure',
				'maxAttempts',
				'deadLetterCollection',
				'lagAlertSeconds',
			),
		},
		{
			title: 'Checkpoint',
			fields: pick(
				'checkpointStore',
				'contextStore',
				'checkpointLocation',
				'checkpointName',
				'checkpointDatabase',
				'checkpointIntervalMs',
				'onHistoryLost',
				'forceDeleteTempCheckpointLocation',
			),
		},
		{ title: 'Server', fields: pick('aggregationAllowDiskUse', 'comment', 'mongoClientFactory') },
	],
};
