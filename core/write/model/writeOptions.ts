import { connectionOptions } from '../../mongo/connectionOptions';
import { booleanOption, choiceOption, integerOption, textOption } from '../../options/optionSpec';
import { fieldNameOption } from '../../values/fieldNameOption';
import { valueOptions } from '../../values/valueOptions';
import { fieldActions } from './fieldActions';

export const writeOptions = {
	operation: choiceOption({
		label: 'Operation',
		description: 'What to do with each item',
		sourceName: 'operationType',
		default: 'replace',
		choices: [
			{
				value: 'applyChanges',
				label: 'Apply Changes',
				description: "Repeat the trigger's change events on another collection or database",
			},
			{
				value: 'delete',
				label: 'Delete',
				description: "Delete the document that has the item's ID",
			},
			{ value: 'insert', label: 'Insert', description: 'Add each item as a new document' },
			{
				value: 'replace',
				label: 'Replace',
				description: "Overwrite the document that has the item's ID, or insert it",
			},
			{
				value: 'rollup',
				label: 'Roll Up',
				description: 'Keep running counts, sums and other figures for groups of items',
			},
			{
				value: 'update',
				label: 'Update',
				description: "Set the item's fields on the document that has its ID, or insert it",
			},
		],
	}),
	idFieldList: fieldNameOption({
		isList: true,
		label: 'ID Fields',
		description:
			'The fields whose values name the document, separated by commas. A dot reaches into a subdocument.',
		placeholder: 'e.g. shop, customer.id',
		sourceName: 'idFieldList',
		default: '_id',
	}),
	fieldActions,
	allMatches: booleanOption({
		label: 'All Matches',
		description: "Whether to change every document that has the item's ID, instead of one",
		default: false,
	}),
	excludeFields: fieldNameOption({
		isList: true,
		label: 'Exclude Fields',
		description:
			'Fields of the item that are not written, separated by commas. Dots reach into objects and through lists.',
		placeholder: 'e.g. row_number',
	}),
	upsertDocument: booleanOption({
		label: 'Insert If Not Found',
		description:
			'Whether to insert an item whose ID matches no document (an upsert). Turn it off for a time-series collection.',
		sourceName: 'upsertDocument',
		default: true,
	}),
	mergeNestedObjects: booleanOption({
		label: 'Merge Nested Objects',
		description:
			"Whether to set an object's fields one by one and keep its other stored fields, instead of overwriting the whole object",
		default: false,
	}),
	ignoreDuplicatesOnInsert: booleanOption({
		label: 'Skip Duplicates',
		description:
			'Whether to skip an item, instead of failing it, when its _id or another unique value is already stored',
		sourceName: 'ignoreDuplicatesOnInsert',
		default: false,
	}),
	removeExtraDocuments: booleanOption({
		label: 'Remove Extra Documents',
		description:
			"Whether a copy of existing documents also deletes the target's documents that it does not bring",
		default: false,
	}),
	ordered: booleanOption({
		label: 'Ordered',
		description:
			'Whether to write in input order and stop at the first item that fails. Off is faster and tries every item; items with the same ID still keep their order.',
		sourceName: 'ordered',
		default: true,
	}),
	maxBatchSize: integerOption({
		label: 'Max Batch Size',
		description: 'The most items to send in one command',
		sourceName: 'maxBatchSize',
		default: 512,
		min: 1,
	}),
	outputMode: choiceOption({
		label: 'Output Mode',
		description: 'How the items relate to what the collection already holds',
		sourceName: 'outputMode',
		default: 'append',
		choices: [
			{
				value: 'append',
				label: 'Append',
				description: 'Write the items and leave other documents alone',
			},
			{
				value: 'complete',
				label: 'Complete',
				description:
					'The items are the whole result: swap them in for all that the collection holds',
			},
			{
				value: 'update',
				label: 'Update',
				description: 'The items are changed rows, written by ID',
			},
		],
	}),
	output: choiceOption({
		label: 'Return',
		description: 'What to pass on to the next node',
		default: 'items',
		choices: [
			{
				value: 'items',
				label: 'Input Items',
				description: 'Each item as it came, plus its _id if one was generated',
			},
			{ value: 'results', label: 'Result of Each Item', description: "Each item's status and _id" },
			{ value: 'summary', label: 'Summary', description: 'One item with the counts' },
		],
	}),
	outputExtendedJson: booleanOption({
		label: 'Return IDs as Extended JSON',
		description:
			'Whether a returned _id keeps its type, as in {"$oid": "..."}, so that a later write can match on it',
		default: false,
	}),
	writeConcernW: textOption({
		label: 'Write Concern: Members',
		description:
			"How many members must confirm each write: a number, majority, or the name of a tag set. Empty means the connection string's setting, else the server's.",
		placeholder: 'e.g. majority',
		sourceName: 'writeConcern.w',
	}),
	writeConcernJournal: booleanOption({
		label: 'Write Concern: Journal',
		description:
			'Whether each write must reach the journal on disk before it is confirmed. Without this option the connection string decides, else the server.',
		sourceName: 'writeConcern.journal',
		default: undefined,
	}),
	writeConcernWTimeoutMS: integerOption({
		label: 'Write Concern: Timeout (ms)',
		description: 'How long to wait for the members to confirm; 0 waits without limit',
		sourceName: 'writeConcern.wTimeoutMS',
		default: undefined,
		min: 0,
	}),
	...valueOptions,
	...connectionOptions,
};

export type WriteOptionName = keyof typeof writeOptions;
export type Operation = typeof writeOptions.operation.default;

/** An option that is not listed applies to every operation. Elsewhere it has its default. */
export const OPERATIONS_OF: Partial<Record<WriteOptionName, readonly Operation[]>> = {
	idFieldList: ['replace', 'update', 'delete', 'rollup'],
	upsertDocument: ['replace', 'update'],
	fieldActions: ['update'],
	allMatches: ['update', 'delete'],
	excludeFields: ['insert', 'replace', 'update'],
	ignoreEmptyText: ['insert', 'replace', 'update'],
	mergeNestedObjects: ['update'],
	ignoreDuplicatesOnInsert: ['insert'],
	removeExtraDocuments: ['applyChanges'],
	ignoreNullValues: ['insert', 'replace', 'update'],
	convertJson: ['insert', 'replace', 'update', 'delete', 'rollup'],
	ordered: ['insert', 'replace', 'update', 'delete', 'applyChanges'],
	outputMode: ['insert', 'replace', 'update'],
};

/** These options shape the whole run, so they cannot differ from item to item. */
export const RUN_WIDE_OPTIONS = [
	'operation',
	'ordered',
	'removeExtraDocuments',
	'outputMode',
	'output',
	'outputExtendedJson',
	'matchTypes',
	'mongoClientFactory',
] as const satisfies WriteOptionName[];
