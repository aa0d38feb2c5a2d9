import { diceFor } from './dice';
import type { FILTERS } from './filters';
import type { SCHEMAS } from './schemas';

export const COLLECTIONS = ['orders', 'returns', 'stock'];

/** Parameters under their public names, and `job`, which stands for Write's operation and input. */
export interface Settings {
	job: 'mirror' | 'log' | 'rollup' | 'counter' | 'replace' | 'update' | 'delete';
	rollupOf: 'items' | 'documents';
	version: 1 | 2;
	/** Whether both nodes are given no options at all. */
	hasDefaults: boolean;
	collection: string;
	publishFullDocumentOnly: boolean;
	matchTypes: boolean;
	outputExtendedJson: boolean;
	lookupFullDocument: 'default' | 'updateLookup' | 'whenAvailable' | 'required';
	lookupFullDocumentBeforeChange: 'default' | 'off' | 'whenAvailable' | 'required';
	startupMode: 'latest' | 'timestamp' | 'copyExisting';
	operationTypes: string;
	filter: keyof typeof FILTERS;
	onNoLongerMatching: 'ignore' | 'delete';
	excludeFields: string;
	schema: keyof typeof SCHEMAS;
	processingMode: 'microBatch' | 'continuous' | 'availableNow';
	maxPartitionCount: number;
	maxInFlight: number;
	/** Without it, batches size themselves. */
	maxBatchSize: number | undefined;
	acknowledge: 'onSuccess' | 'onCompletion';
	onFailure: 'retry' | 'deadLetter';
	maxAttempts: number;
	lagAlertSeconds: number;
	onHistoryLost: 'stop' | 'skip' | 'copyExisting';
	checkpointStore: 'staticData' | 'directory' | 'collection';
	hasCheckpointDatabase: boolean;
	forceDeleteTempCheckpointLocation: boolean;
	removeExtraDocuments: boolean;
	writeStore: 'none' | 'staticData' | 'directory' | 'collection';
	writeBatchSize: number;
	ordered: boolean;
	output: 'items' | 'results' | 'summary';
	retryOnFail: boolean;
	/** Whether the source collections compare text without regard to case. */
	hasCollation: boolean;
	/** Whether a deleted `_id` may come back in another type, or in another case under a collation. */
	respellsIds: boolean;
	/** Whether source and mirror have a unique index, whose values move from document to document. */
	hasUniqueIndex: boolean;
	/** Whether the mirror is a version 2 node that is given drops. */
	followsDrops: boolean;
	/** Whether source collections are renamed over each other. */
	hasRenames: boolean;
}

type Choices = {
	[Name in keyof Settings]: (earlier: Settings) => ReadonlyArray<Settings[Name]>;
};

/** Whether the target has to equal the source as it is now, which takes whole events of every type. */
export const followsSource = ({ job, rollupOf }: Settings): boolean =>
	job === 'mirror' || rollupOf === 'documents';

const EITHER = [false, true];
const ALL_CHANGES = 'insert,update,replace,delete';

/** A lost drop, or a lost event that frees a value, leaves other documents wrong than its own. */
const needsEveryEvent = ({ hasUniqueIndex, followsDrops }: Settings): boolean =>
	hasUniqueIndex || followsDrops;

/** What the manual says that version 2 does where nothing is chosen. */
const DEFAULTS: Partial<Settings> = {
	matchTypes: true,
	outputExtendedJson: false,
	lookupFullDocument: 'updateLookup',
	lookupFullDocumentBeforeChange: 'default',
	filter: 'none',
	excludeFields: '',
	processingMode: 'microBatch',
	maxPartitionCount: 1,
	maxBatchSize: undefined,
	acknowledge: 'onSuccess',
	onFailure: 'retry',
	checkpointStore: 'staticData',
	hasCheckpointDatabase: false,
	removeExtraDocuments: false,
};

/** Drawn from the top down, so a row may read those above it. A value that stands twice is likelier. */
const CHOICES: Choices = {
	job: () => [
		'mirror',
		'mirror',
		'mirror',
		'mirror',
		'rollup',
		'rollup',
		'mirror',
		'log',
		'log',
		'log',
		'rollup',
		'counter',
		'replace',
		'update',
		'delete',
	],
	rollupOf: ({ job }) => (job === 'rollup' ? ['items', 'documents', 'documents'] : ['items']),
	version: () => [1, 2, 2],
	hasDefaults: (earlier) =>
		earlier.version === 2 && followsSource(earlier) ? [false, false, true] : [false],
	hasUniqueIndex: ({ job }) => (job === 'mirror' ? EITHER : [false]),
	followsDrops: ({ job }) => (job === 'mirror' ? EITHER : [false]),
	collection: () => ['orders', 'orders, returns', '*'],
	publishFullDocumentOnly: (settings) => (followsSource(settings) ? [false] : EITHER),
	matchTypes: () => EITHER,
	// Only a mirror writes the trigger's own values, and it needs their types one way or the other.
	outputExtendedJson: ({ job, matchTypes }) => (job === 'mirror' && !matchTypes ? [true] : EITHER),
	lookupFullDocument: ({ publishFullDocumentOnly, rollupOf }) =>
		publishFullDocumentOnly || rollupOf === 'documents'
			? ['updateLookup']
			: ['default', 'default', 'updateLookup', 'updateLookup', 'whenAvailable', 'required'],
	lookupFullDocumentBeforeChange: () => [
		'default',
		'default',
		'default',
		'off',
		'whenAvailable',
		'required',
	],
	// A rollup of documents begins empty, so it needs the copy.
	startupMode: ({ rollupOf }) =>
		rollupOf === 'documents'
			? ['copyExisting']
			: ['latest', 'timestamp', 'copyExisting', 'copyExisting'],
	hasRenames: (earlier) =>
		earlier.version === 2 &&
		earlier.startupMode === 'copyExisting' &&
		(earlier.followsDrops || earlier.rollupOf === 'documents') &&
		!usesImages(earlier)
			? EITHER
			: [false],
	operationTypes: ({ job, rollupOf, startupMode, followsDrops, hasRenames }) => {
		if (hasRenames) return [`${ALL_CHANGES},drop,rename`];
		if (rollupOf === 'documents') return [`${ALL_CHANGES},drop`];
		if (job === 'mirror') return [followsDrops ? `${ALL_CHANGES},drop` : ALL_CHANGES];
		const withInserts = [ALL_CHANGES, `${ALL_CHANGES},drop`, 'insert,update', 'insert,delete'];
		return startupMode === 'copyExisting' ? withInserts : [...withInserts, 'update,replace'];
	},
	// Only conditions can tell a mirror of a document that stops matching.
	filter: (settings) =>
		followsSource(settings)
			? ['none', 'none', 'byId', 'byCondition']
			: [
					'none',
					'none',
					'byId',
					'byDocument',
					'byDocumentOrDelete',
					'byCondition',
					'byComputedField',
					'byEitherImage',
				],
	onNoLongerMatching: (earlier) => {
		const { filter, operationTypes, publishFullDocumentOnly } = earlier;
		if (filter !== 'byCondition' || publishFullDocumentOnly || !operationTypes.includes('delete'))
			return ['ignore'];
		return followsSource(earlier) ? ['delete'] : ['ignore', 'delete'];
	},
	excludeFields: () => ['', '', 'padding,ship.zip'],
	schema: (settings) =>
		followsSource(settings) ? ['none'] : ['none', 'none', 'explicit', 'dropMalformed', 'inferred'],
	processingMode: () => ['microBatch', 'microBatch', 'continuous', 'continuous', 'availableNow'],
	maxPartitionCount: () => [1, 1, 2, 3],
	maxInFlight: () => [1, 2, 8],
	maxBatchSize: ({ version }) => [1, 2, 5, version === 1 ? 1000 : undefined],
	acknowledge: (earlier) =>
		needsEveryEvent(earlier)
			? ['onSuccess']
			: ['onSuccess', 'onSuccess', 'onSuccess', 'onSuccess', 'onCompletion'],
	onFailure: (earlier) => (needsEveryEvent(earlier) ? ['retry'] : ['retry', 'retry', 'deadLetter']),
	maxAttempts: () => [1, 1, 2],
	// Longer than any run, so an alert is a false one.
	lagAlertSeconds: () => [0, 3600],
	onHistoryLost: () => ['stop', 'skip', 'copyExisting'],
	checkpointStore: () => ['staticData', 'directory', 'collection'],
	hasCheckpointDatabase: () => EITHER,
	forceDeleteTempCheckpointLocation: () => [false],
	writeStore: ({ job }) =>
		job === 'rollup' || job === 'counter'
			? ['collection', 'collection', 'staticData', 'directory', 'none']
			: ['none', 'none', 'collection', 'staticData', 'directory'],
	writeBatchSize: () => [1, 3, 512],
	ordered: () => EITHER,
	output: () => ['items', 'items', 'items', 'results', 'summary'],
	retryOnFail: () => [false, true, true],
	hasCollation: () => [false, false, true],
	respellsIds: () => EITHER,
	// It needs every batch, one at a time, and the same collation on both sides.
	removeExtraDocuments: (earlier) => [
		earlier.job === 'mirror' &&
			earlier.startupMode === 'copyExisting' &&
			earlier.processingMode !== 'continuous' &&
			earlier.maxPartitionCount === 1 &&
			earlier.acknowledge === 'onSuccess' &&
			earlier.onFailure === 'retry' &&
			!earlier.hasCollation,
	],
};

export function drawSettings(seed: number): Settings {
	const settings = {} as Settings;
	for (const [name, choices] of Object.entries(CHOICES)) {
		const value =
			settings.hasDefaults && name in DEFAULTS
				? DEFAULTS[name as keyof Settings]
				: diceFor(seed, name).pick<unknown>(choices(settings));
		Object.assign(settings, { [name]: value });
	}
	return settings;
}

export const watchedCollections = ({ collection }: Settings): string[] =>
	collection === '*' ? COLLECTIONS : collection.split(', ');

export const excludedPaths = ({ excludeFields }: Settings): string[] =>
	excludeFields.split(',').filter(Boolean);

export const isStoredImage = (lookup: string): boolean =>
	lookup === 'whenAvailable' || lookup === 'required';

export const usesImages = (settings: Settings): boolean =>
	[settings.lookupFullDocument, settings.lookupFullDocumentBeforeChange].some(isStoredImage);
