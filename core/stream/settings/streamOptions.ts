import { connectionOptions } from '../../mongo/connectionOptions';
import {
	booleanOption,
	type Choice,
	choiceOption,
	codeOption,
	integerOption,
	textOption,
} from '../../options/optionSpec';
import type { OptionValues } from '../../options/resolveOptions';
import { schemaOptions } from '../../schema/schemaOptions';
import { OWN_COLLECTION_PREFIX } from '../../stores/store';
import { conditionsOption } from './conditions';

export const OPERATION_TYPES: readonly Choice[] = [
	{ value: 'insert', label: 'Document Inserted' },
	{ value: 'update', label: 'Document Updated' },
	{ value: 'replace', label: 'Document Replaced' },
	{ value: 'delete', label: 'Document Deleted' },
	{ value: 'drop', label: 'Collection Dropped' },
	{ value: 'rename', label: 'Collection Renamed' },
	{ value: 'dropDatabase', label: 'Database Dropped' },
	{ value: 'create', label: 'Collection Created' },
	{ value: 'modify', label: 'Collection Options Changed' },
	{ value: 'createIndexes', label: 'Index Created' },
	{ value: 'dropIndexes', label: 'Index Dropped' },
];

/** A server sends these from 6.0 on, and only when it is asked for expanded events. */
export const EXPANDED_TYPES: readonly string[] = [
	'create',
	'modify',
	'createIndexes',
	'dropIndexes',
];

/** The types of event that concern a whole collection. */
export const STRUCTURE_TYPES: readonly string[] = [
	'drop',
	'rename',
	'dropDatabase',
	...EXPANDED_TYPES,
];

export const DEFAULT_OPERATION_TYPES: readonly string[] = ['insert', 'update', 'replace', 'delete'];

const IMAGE_CHOICES = [
	{
		value: 'whenAvailable',
		label: 'Stored Image, If Any',
		description: 'Needs changeStreamPreAndPostImages on the collection, and is null without it',
	},
	{
		value: 'required',
		label: 'Stored Image, Required',
		description: 'Stops at a change for which the server kept no image',
	},
] as const;

const readOptions = {
	publishFullDocumentOnly: booleanOption({
		label: 'Output Document Only',
		description:
			'Whether to output the changed document instead of the change event. Deletes are then left out.',
		default: false,
		sourceName: 'change.stream.publish.full.document.only',
	}),
	outputExtendedJson: booleanOption({
		label: 'Keep Exact Types (Extended JSON)',
		description:
			'Whether to mark ObjectIds, dates and other BSON types, as in {"$oid": "..."}, so that MongoDB Write stores them unchanged',
		default: false,
		sourceName: 'outputExtendedJson',
	}),
	lookupFullDocument: choiceOption({
		label: 'Document After Update',
		description: 'What an update event carries in fullDocument',
		choices: [
			{ value: 'default', label: 'None', description: 'Only the changed fields' },
			{
				value: 'updateLookup',
				label: 'Current Document',
				description: 'The document as it is when the event is read, or null if it is gone',
			},
			...IMAGE_CHOICES,
		],
		default: 'default',
		defaultInVersion2: 'updateLookup',
		sourceName: 'change.stream.lookup.full.document',
	}),
	lookupFullDocumentBeforeChange: choiceOption({
		label: 'Document Before Change',
		description: 'What an event carries in fullDocumentBeforeChange',
		choices: [
			{ value: 'default', label: 'Server Default' },
			{ value: 'off', label: 'None' },
			...IMAGE_CHOICES,
		],
		default: 'default',
		sourceName: 'change.stream.lookup.full.document.before.change',
	}),
	conditions: conditionsOption,
	onNoLongerMatching: choiceOption({
		label: 'On No Longer Matching',
		description: "What to output for a document that fails 'Conditions' after a change",
		choices: [
			{ value: 'ignore', label: 'Nothing' },
			{
				value: 'delete',
				label: 'A Delete Event',
				description: 'A mirror or a rollup then lets the document go',
			},
		],
		default: 'ignore',
	}),
	excludeFields: {
		...codeOption({
			label: 'Exclude Fields',
			description:
				'Fields to leave out of documents and of the descriptions of updates. Dots reach into objects and through lists; commas separate several fields.',
			placeholder: 'e.g. pin, cards.number',
		}),
		kind: 'text' as const,
	},
	aggregationPipeline: codeOption({
		label: 'Filter Pipeline',
		description:
			"One stage or a list of stages, run on the server. They see change events, so a document's fields are under fullDocument.",
		placeholder: 'e.g. { $match: { "fullDocument.status": "paid" } }',
		sourceName: 'aggregation.pipeline',
	}),
	aggregationAllowDiskUse: booleanOption({
		label: 'Allow Disk Use',
		description: 'Whether the server may use temporary files while it copies or samples',
		default: true,
		sourceName: 'aggregation.allowDiskUse',
	}),
	startupMode: choiceOption({
		label: 'Start From',
		description:
			"Where to begin. A later change acts once, when it is published: a time goes back to it, 'Existing Documents' copies them, and 'Now' keeps the position.",
		choices: [
			{ value: 'latest', label: 'Now' },
			{ value: 'timestamp', label: 'A Point in Time' },
			{
				value: 'copyExisting',
				label: 'Existing Documents',
				description: 'Output what is there as inserts, then the changes, with no gap',
			},
		],
		default: 'latest',
		sourceName: 'change.stream.startup.mode',
	}),
	startAtOperationTime: codeOption({
		label: 'Start Time',
		description:
			'A date and time in the past. A new one acts once, when it is published. As an expression it may also be seconds since 1970, or a BSON timestamp.',
		sourceName: 'change.stream.startup.mode.timestamp.start.at.operation.time',
	}),
};

const deliveryOptions = {
	processingMode: choiceOption({
		label: 'Processing Mode',
		description: 'When the next batch is handed to the workflow',
		choices: [
			{ value: 'microBatch', label: 'Batch After Batch', description: 'When the last one is done' },
			{
				value: 'continuous',
				label: 'Continuous',
				description: 'At once, unless a running batch holds the same document',
			},
			{
				value: 'availableNow',
				label: 'Catch Up, Then Rest',
				description: 'Batch after batch, up to the moment at which the trigger started',
			},
		],
		default: 'microBatch',
		sparkSetting: 'writeStream.trigger()',
	}),
	maxBatchSize: integerOption({
		label: 'Max Batch Size',
		description:
			'The most events that one run of the workflow gets. Without it, version 2 sizes batches by how fast they are handled.',
		default: 1000,
		defaultInVersion2: 10_000,
		min: 1,
		max: 100_000,
		sourceName: 'maxBatchSize',
	}),
	batchIntervalMs: integerOption({
		label: 'Batch Interval (ms)',
		description: 'The least time from the start of one batch to the start of the next',
		default: 0,
		min: 0,
		sparkSetting: 'Trigger.ProcessingTime()',
	}),
	maxPartitionCount: integerOption({
		label: 'Parallel Partitions',
		description: "How many batches run side by side. Each document's events stay in order.",
		default: 1,
		min: 1,
		max: 64,
		sourceName: 'change.stream.micro.batch.max.partition.count',
	}),
	maxInFlight: integerOption({
		label: 'Max Batches in Flight',
		description:
			"How many batches may be under way when the trigger does not wait for each: in the mode 'Continuous', or when it acknowledges 'Immediately'",
		default: 8,
		min: 1,
		max: 64,
	}),
	acknowledge: choiceOption({
		label: 'Acknowledge',
		description: 'When a batch counts as handled, so that it is not delivered again',
		choices: [
			{ value: 'onSuccess', label: 'On Success', description: 'Nothing is lost' },
			{ value: 'onCompletion', label: 'On Completion', description: 'A failed batch is lost' },
			{
				value: 'immediately',
				label: 'Immediately',
				description: 'A batch that fails or is interrupted is lost, and batches may overtake',
			},
		],
		default: 'onSuccess',
	}),
	acknowledgeTimeoutMs: integerOption({
		label: 'Acknowledge Timeout (ms)',
		description:
			'How long to wait for word of a batch before delivering it again. The wait doubles each time.',
		default: 3_600_000,
		min: 100,
	}),
	onFailure: choiceOption({
		label: 'On Failure',
		description: 'What to do with a batch on which the workflow fails',
		choices: [
			{
				value: 'retry',
				label: 'Retry',
				description: 'Deliver it again, up to five minutes apart, until it succeeds',
			},
			{
				value: 'deadLetter',
				label: 'Set Failing Events Aside',
				description:
					'Halve it to find the events at fault, store them as dead letters and go on. Earlier nodes run again for each half.',
			},
		],
		default: 'retry',
	}),
	maxAttempts: integerOption({
		label: 'Max Attempts',
		description:
			'How often a batch is tried before it is halved, and an event before it is set aside',
		default: 3,
		min: 1,
	}),
	deadLetterCollection: textOption({
		label: 'Dead Letter Collection',
		description:
			"Where failing events are stored, in the watched database or the 'Checkpoint Database'",
		default: `${OWN_COLLECTION_PREFIX}dead_letters`,
	}),
	lagAlertSeconds: integerOption({
		label: 'Lag Alert (Seconds)',
		description:
			'How far the trigger may fall behind the server before it reports an error, once until it has caught up. 0 is off.',
		default: 0,
		min: 0,
	}),
};

const checkpointOptions = {
	checkpointStore: choiceOption({
		label: 'Checkpoint Store',
		description: 'Where the position in the stream is kept',
		choices: [
			{ value: 'staticData', label: 'With the Workflow', description: 'Needs no setup' },
			{ value: 'directory', label: 'Folder', description: "A file in 'Checkpoint Location'" },
			{
				value: 'collection',
				label: 'MongoDB Collection',
				description:
					"In the watched database, or the 'Checkpoint Database'. Use it in queue mode and with several instances.",
			},
		],
		default: 'staticData',
	}),
	checkpointLocation: textOption({
		label: 'Checkpoint Location',
		description: 'The absolute path of a folder to keep the checkpoint in',
		placeholder: 'e.g. ~/.n8n-files/checkpoints',
		sourceName: 'checkpointLocation',
	}),
	checkpointName: textOption({
		label: 'Checkpoint Name',
		description:
			'Triggers with the same name share one position, and one of them runs at a time. Empty gives this node its own.',
	}),
	checkpointDatabase: textOption({
		label: 'Checkpoint Database',
		description:
			"Where the store 'MongoDB Collection' and dead letters go. Empty means the watched database.",
	}),
	checkpointIntervalMs: integerOption({
		label: 'Checkpoint Interval (ms)',
		description: 'How often finished batches are written to the checkpoint',
		default: 1000,
		min: 0,
		sparkSetting: 'Trigger.Continuous()',
	}),
	forceDeleteTempCheckpointLocation: booleanOption({
		label: 'Discard Checkpoint Once',
		description:
			"Whether to forget the position and begin at 'Start From'. It acts once, each time it is switched on.",
		default: false,
		sourceName: 'forceDeleteTempCheckpointLocation',
	}),
	onHistoryLost: choiceOption({
		label: 'On History Lost',
		description: "What to do when the position is older than the server's oplog",
		choices: [
			{ value: 'stop', label: 'Stop' },
			{ value: 'skip', label: 'Skip the Gap', description: 'Report the gap and go on after it' },
			{
				value: 'copyExisting',
				label: 'Copy Existing Documents',
				description: 'Report the gap and output all documents again. Missed deletes stay missed.',
			},
		],
		default: 'stop',
	}),
};

export const streamOptions = {
	...readOptions,
	...schemaOptions,
	...deliveryOptions,
	...checkpointOptions,
	...connectionOptions,
};

export type StreamOptions = OptionValues<typeof streamOptions>;
