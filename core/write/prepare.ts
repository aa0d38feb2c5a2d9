import { BSON, type Document } from 'mongodb';

import { explainError } from '../connection/explainError';
import { checkCollectionName, checkDatabaseName } from '../connection/namespace';
import { StreamsError } from '../errors';
import { createDocumentConverter } from '../values/toBson';
import { type ChangeEvent, changesDocument, eventStatement, readChangeEvent } from './changeEvent';
import { type Namespace, namespaceText } from './collectionFacts';
import type { ItemOutcome } from './outcome';
import type { WriteContext } from './request';
import { sizeBound } from './sizeBound';
import { generatedIdUpsert, insertStatement, itemStatement, type Statement } from './statement';
import { inspectTarget, type Target } from './target';
import { refuseOwnSource, skippedEventWarning } from './traps';
import { checkRunWideSettings, type WriteSettings } from './writeSettings';

export interface PreparedWrite extends Namespace {
	index: number;
	settings: WriteSettings;
	statement: Statement;
	/** At least what the statement adds to a command. */
	bytes: number;
	isTimeSeries: boolean;
	/** Whether keys that differ here can be equal there, such as "a" and "A". */
	hasCollation: boolean;
}

/** An item that needs no command: it is refused, or there is nothing to do. */
export interface SettledItem {
	index: number;
	outcome: ItemOutcome;
}

export type PreparedItem = PreparedWrite | SettledItem;

const MEASURED_FROM_BYTES = 1024 * 1024;
const MAX_STATEMENT_BYTES = 16 * 1024 * 1024;

interface Plan {
	convert: (json: unknown) => Document;
	targets: Map<string, Promise<Target>>;
	/** The last item's, which is nearly always the next one's too. */
	latest?: Namespace & { target: Target };
}

function eventNamespace(event: ChangeEvent, settings: WriteSettings): Namespace {
	const text = (name: unknown): string => (typeof name === 'string' ? name : '');
	return {
		database: checkDatabaseName(settings.database || text(event.ns?.db)),
		collection: checkCollectionName(settings.collection || text(event.ns?.coll)),
	};
}

function measure(statement: Statement): number {
	const bound = sizeBound(statement.model);
	if (bound < MEASURED_FROM_BYTES) return bound;
	const bytes = BSON.calculateObjectSize(statement.model);
	if (bytes < MAX_STATEMENT_BYTES) return bytes;
	throw new StreamsError(
		'INVALID_VALUE',
		`The item takes ${(bytes / 2 ** 20).toFixed(1)} MB, and MongoDB stores less than 16 MB in a document`,
		'Split it into several items, or leave out its largest fields.',
	);
}

/**
 * Turns items into statements. A fault of the item is its outcome; only a failure to ask the
 * server about a collection is thrown. `generatedId` is that of an attempt that may have arrived.
 */
export function createPreparer(
	context: WriteContext,
): (index: number, generatedId?: unknown) => Promise<PreparedItem> {
	const plans = new WeakMap<WriteSettings, Plan>();
	const isSharded = context.server.topology === 'sharded';

	function planFor(settings: WriteSettings): Plan {
		let plan = plans.get(settings);
		if (!plan) {
			checkRunWideSettings(settings, context.settings);
			plan = { convert: createDocumentConverter(settings), targets: new Map() };
			plans.set(settings, plan);
		}
		return plan;
	}

	function statementFor(
		json: unknown,
		settings: WriteSettings,
		target: Target,
		generatedId: unknown,
	): Statement | undefined {
		const { convert } = planFor(settings);
		if (target.refusal) throw target.refusal;
		if (target.facts.type === 'timeseries') return insertStatement(convert(json));
		if (generatedId) return generatedIdUpsert(convert(json), generatedId, settings);
		if (settings.operation !== 'applyChanges') return itemStatement(convert(json), settings);
		const event = json as ChangeEvent;
		refuseOwnSource(context, event, target);
		return eventStatement(event, convert, isSharded);
	}

	return async (index, generatedId) => {
		let isAskingServer = false;
		try {
			const settings = context.settingsAt(index);
			const plan = planFor(settings);
			const json = context.itemAt(index);
			const event = settings.operation === 'applyChanges' ? readChangeEvent(json) : undefined;
			if (event && !changesDocument(event)) {
				context.warnings.add(skippedEventWarning(event));
				return { index, outcome: { status: 'skipped' } };
			}
			const { database, collection } = event ? eventNamespace(event, settings) : settings;
			if (plan.latest?.collection !== collection || plan.latest.database !== database) {
				const name = namespaceText({ database, collection });
				const inspection =
					plan.targets.get(name) ?? inspectTarget(context, settings, { database, collection });
				plan.targets.set(name, inspection);
				isAskingServer = true;
				plan.latest = { database, collection, target: await inspection };
				isAskingServer = false;
			}
			const { target } = plan.latest;

			const statement = statementFor(json, settings, target, generatedId);
			if (!statement) return { index, outcome: { status: 'skipped' } };
			return {
				index,
				database,
				collection,
				settings,
				statement,
				bytes: measure(statement),
				isTimeSeries: target.facts.type === 'timeseries',
				hasCollation: target.facts.options.collation !== undefined,
			};
		} catch (error) {
			if (isAskingServer) throw error;
			return {
				index,
				outcome: { status: 'failed', error: explainError(error, context.connection.secrets) },
			};
		}
	};
}
