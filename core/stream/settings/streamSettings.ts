import { DateTime } from 'luxon';
import type { Document } from 'mongodb';

import type { ConnectionTarget } from '../../mongo/connectionTarget';
import {
	checkCollectionName,
	checkDatabaseName,
	type CollectionList,
	parseCollectionList,
} from '../../mongo/namespace';
import {
	isGiven,
	type NodeVersion,
	overriddenUriWarnings,
	resolveOptions,
	versionOf,
} from '../../options/resolveOptions';
import { parseSchema } from '../../schema/parseSchema';
import type { Schema } from '../../schema/schema';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { ClusterTime } from '../model/position';
import { checkNoLongerMatching } from './checkNoLongerMatching';
import { conditionWarnings, needsDocument } from './conditions';
import type { DocumentPath } from './documentPath';
import { parseExcludeFields } from './excludeFields';
import { pipelineTrapWarnings } from './pipelineTraps';
import { parseStartTime } from './startTime';
import {
	DEFAULT_OPERATION_TYPES,
	EXPANDED_TYPES,
	OPERATION_TYPES,
	streamOptions,
	type StreamOptions,
} from './streamOptions';
import { parsePipeline, pipelineWarnings } from './userPipeline';

export interface StreamSettings extends StreamOptions {
	version: NodeVersion;
	database: string;
	collections: CollectionList;
	/** The types that can reach the workflow. */
	operationTypes: string[];
	/** Whether one of them needs the server's expanded events. */
	hasExpandedEvents: boolean;
	/** Whether batches size themselves, up to `maxBatchSize`. */
	sizesBatches: boolean;
	stages: Document[];
	excludedPaths: DocumentPath[];
	startTime?: ClusterTime;
	/** The schema under `explicit`, the hints under `infer`. */
	declaredSchema?: Schema;
	warnings: string[];
}

const TYPES_WITH_DOCUMENT = ['insert', 'update', 'replace'];

function refuse(message: string, remedy: string): never {
	throw new StreamsError('INVALID_OPTION', message, remedy);
}

function resolveOperationTypes(given: unknown, documentsOnly: boolean): string[] {
	const listed: unknown[] = Array.isArray(given) ? given : String(given).split(',');
	const chosen = listed.map((type) => String(type).trim()).filter(Boolean);
	const known = OPERATION_TYPES.map(({ value }) => value);
	const stranger = chosen.find((type) => !known.includes(type));
	if (stranger) refuse(`'Trigger On' cannot be "${stranger}"`, `Use any of: ${known.join(', ')}.`);
	if (chosen.length === 0) refuse("'Trigger On' is empty", 'Choose at least one kind of change.');
	const types = (documentsOnly ? TYPES_WITH_DOCUMENT : known).filter((type) =>
		chosen.includes(type),
	);
	if (types.length === 0) {
		refuse(
			"None of the changes under 'Trigger On' has a document to output",
			"Switch off 'Output Document Only', or add inserts, updates or replacements.",
		);
	}
	return types;
}

const isBlank = (value: unknown): boolean => typeof value === 'string' && value.trim() === '';

function resolveSchema({ schemaMode, schema, schemaHint }: StreamOptions): Schema | undefined {
	if (schemaMode === 'explicit' && isBlank(schema)) {
		refuse("'Schema' is empty", "Declare one, such as qty INT, or change 'Schema Mode'.");
	}
	if (schemaMode === 'explicit') return parseSchema(schema);
	return schemaMode === 'infer' && !isBlank(schemaHint)
		? parseSchema(schemaHint, streamOptions.schemaHint.label)
		: undefined;
}

/** A condition on the document would fail in silence for an update that has none. */
function resolveLookup(options: StreamOptions): StreamOptions['lookupFullDocument'] {
	const { lookupFullDocument: chosen, conditions } = options;
	if (options.publishFullDocumentOnly) return 'updateLookup';
	if (!needsDocument(conditions)) return chosen;
	return chosen === 'default' || chosen === 'updateLookup' ? 'updateLookup' : 'required';
}

function resolveStore(options: StreamOptions): StreamOptions['checkpointStore'] {
	if (options.checkpointStore === 'directory' && options.checkpointLocation === '') {
		refuse("'Checkpoint Location' is empty", "Name a folder, or change 'Checkpoint Store'.");
	}
	const isImplied = options.checkpointStore === 'staticData' && options.checkpointLocation !== '';
	return isImplied ? 'directory' : options.checkpointStore;
}

function warningsAbout(settings: Omit<StreamSettings, 'warnings'>): string[] {
	const { startupMode, startAtOperationTime, stages, operationTypes } = settings;
	const warnings = [
		...pipelineWarnings(stages),
		...pipelineTrapWarnings(settings),
		...conditionWarnings(settings.conditions),
		...checkNoLongerMatching(settings),
	];
	if (startupMode !== 'timestamp' && !isBlank(startAtOperationTime)) {
		warnings.push("'Start Time' has no effect unless 'Start From' is a point in time.");
	}
	const filtersOnDocument = stages.some((stage) =>
		/"\$match".*fullDocument\./.test(JSON.stringify(stage)),
	);
	if (
		filtersOnDocument &&
		operationTypes.includes('update') &&
		settings.lookupFullDocument === 'default'
	) {
		warnings.push(
			"'Filter Pipeline' matches on fullDocument, which update events lack unless 'Document After Update' is set.",
		);
	}
	return warnings;
}

/** Covers clocks that differ, and the rounding to seconds. */
const AHEAD_MS = 5_000;

/** A trigger that starts ahead is deaf until then, which is nearly always a mistake of the zone. */
function checkNotAhead(
	{ startTime, version }: Omit<StreamSettings, 'warnings'>,
	zone: string,
): string[] {
	if (!startTime || startTime.t * 1000 <= Date.now() + AHEAD_MS) return [];
	const inZone = (ms: number): string =>
		DateTime.fromMillis(ms, { zone }).toFormat('yyyy-MM-dd HH:mm');
	const message = `'Start Time' lies ahead, and no change would arrive until then: it is ${inZone(startTime.t * 1000)} in the time zone ${zone}, where it is now ${inZone(Date.now())}`;
	const remedy = inHostWords`Choose an earlier time, or change the time zone in the workflow's settings.`;
	return version === 1 ? [`${message}. ${remedy}`] : refuse(message, remedy);
}

/** `given` holds the node's top-level parameters and its options, side by side. */
export function resolveStreamSettings(
	given: Readonly<Record<string, unknown>>,
	target: ConnectionTarget,
	timezone: string,
): StreamSettings {
	const options = resolveOptions(streamOptions, given, target.properties);
	const collection = String(given.collection ?? '');
	const operationTypes = resolveOperationTypes(
		given.operationTypes ?? DEFAULT_OPERATION_TYPES,
		options.publishFullDocumentOnly,
	);
	const database = checkDatabaseName(String(given.database ?? '').trim() || target.database);
	const settings = {
		...options,
		version: versionOf(given),
		sizesBatches:
			versionOf(given) > 1 &&
			!isGiven(streamOptions.maxBatchSize, given.maxBatchSize, target.properties),
		database,
		checkpointDatabase: checkDatabaseName(options.checkpointDatabase || database),
		collections: parseCollectionList(isBlank(collection) ? target.collection : collection),
		operationTypes,
		hasExpandedEvents: operationTypes.some((type) => EXPANDED_TYPES.includes(type)),
		lookupFullDocument: resolveLookup(options),
		excludedPaths: parseExcludeFields(options.excludeFields),
		stages: parsePipeline(options.aggregationPipeline),
		startTime:
			options.startupMode === 'timestamp'
				? parseStartTime(options.startAtOperationTime, timezone)
				: undefined,
		declaredSchema: resolveSchema(options),
		checkpointStore: resolveStore(options),
	};
	const letters = checkCollectionName(settings.deadLetterCollection);
	const watchesLetters = settings.collections !== 'all' && settings.collections.includes(letters);
	if (
		settings.onFailure === 'deadLetter' &&
		watchesLetters &&
		settings.checkpointDatabase === database
	) {
		refuse(
			inHostWords`The trigger watches "${letters}", where its dead letters go`,
			"Change 'Dead Letter Collection'.",
		);
	}
	const { publishFullDocumentOnly, startupMode, startAtOperationTime } = streamOptions;
	const topLevel = {
		publishFullDocumentOnly,
		...(settings.version === 2 && { startupMode, startAtOperationTime }),
	};
	const overridden = overriddenUriWarnings(topLevel, given, target.properties);
	return {
		...settings,
		warnings: [...overridden, ...warningsAbout(settings), ...checkNotAhead(settings, timezone)],
	};
}
