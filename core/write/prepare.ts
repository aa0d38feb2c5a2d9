import type { Document } from 'mongodb';

import { explainError } from '../connection/explainError';
import { checkCollectionName, checkDatabaseName } from '../connection/namespace';
import { messageOf, StreamsError } from '../errors';
import { Encoder } from '../values/encode';
import { createDocumentConverter } from '../values/toBson';
import { type ChangeEvent, changesDocument, eventStatement, readChangeEvent } from './changeEvent';
import { type Namespace, namespaceText } from './collectionFacts';
import type { ItemOutcome } from './outcome';
import type { WriteContext } from './request';
import { generatedIdUpsert, insertStatement, itemStatement, type Statement } from './statement';
import { inspectTarget, type Target } from './target';
import { refuseOwnSource, skippedEventWarning } from './traps';
import { checkRunWideSettings, type WriteSettings } from './writeSettings';

export interface PreparedWrite extends Namespace {
	index: number;
	settings: WriteSettings;
	statement: Statement;
	/** The statement's body as it is sent. */
	bson: Uint8Array;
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

/** A promise only where the server has to be asked first: one for each item would be felt. */
export type PendingItem = PreparedItem | Promise<PreparedItem>;

const MAX_STATEMENT_BYTES = 16 * 1024 * 1024;

interface Plan {
	convert: (json: unknown) => Document;
	targets: Map<string, Target>;
	/** The last item's, which is nearly always the next one's too. */
	latest?: Target;
}

function eventNamespace(event: ChangeEvent, settings: WriteSettings): Namespace {
	const text = (name: unknown): string => (typeof name === 'string' ? name : '');
	return {
		database: checkDatabaseName(settings.database || text(event.ns?.db)),
		collection: checkCollectionName(settings.collection || text(event.ns?.coll)),
	};
}

function encode({ body }: Statement, encoder: Encoder): Uint8Array {
	let bson: Uint8Array;
	try {
		bson = encoder.encode(body);
	} catch (cause) {
		const message = `The item cannot be stored as BSON: ${messageOf(cause)}`;
		throw new StreamsError('INVALID_VALUE', message, 'Correct or remove that field.');
	}
	if (bson.length < MAX_STATEMENT_BYTES) return bson;
	throw new StreamsError(
		'INVALID_VALUE',
		`The item takes ${(bson.length / 2 ** 20).toFixed(1)} MB, and MongoDB stores less than 16 MB in a document`,
		'Split it into several items, or leave out its largest fields.',
	);
}

/**
 * Turns items into statements. A fault of the item is its outcome; only a failure to ask the
 * server about a collection is thrown. `generatedId` is that of an attempt that may have arrived.
 */
export function createPreparer(
	context: WriteContext,
): (index: number, generatedId?: unknown) => PendingItem {
	const plans = new WeakMap<WriteSettings, Plan>();
	const encoder = new Encoder();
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

	function failed(index: number, error: unknown): SettledItem {
		const outcome = {
			status: 'failed',
			error: explainError(error, context.connection.secrets),
		} as const;
		return { index, outcome };
	}

	function writeFor(
		index: number,
		json: unknown,
		settings: WriteSettings,
		target: Target,
		generatedId: unknown,
	): PreparedItem {
		try {
			const statement = statementFor(json, settings, target, generatedId);
			if (!statement) return { index, outcome: { status: 'skipped' } };
			return {
				index,
				database: target.database,
				collection: target.collection,
				settings,
				statement,
				bson: encode(statement, encoder),
				isTimeSeries: target.facts.type === 'timeseries',
				hasCollation: target.facts.options.collation !== undefined,
			};
		} catch (error) {
			return failed(index, error);
		}
	}

	return (index, generatedId) => {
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
				plan.latest = plan.targets.get(namespaceText({ database, collection }));
			}
			if (plan.latest) return writeFor(index, json, settings, plan.latest, generatedId);
			return inspectTarget(context, settings, { database, collection }).then((target) => {
				plan.targets.set(namespaceText(target), target);
				return writeFor(index, json, settings, target, generatedId);
			});
		} catch (error) {
			return failed(index, error);
		}
	};
}
