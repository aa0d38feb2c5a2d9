import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { checkCollectionName, checkDatabaseName } from '../../mongo/namespace';
import { messageOf, StreamsError } from '../../support/errors';
import { inSlices, type Steps } from '../../support/steps';
import { Encoder } from '../../values/bson/encode';
import type { NumberFormat } from '../../values/cells/readNumber';
import { renderedNumberTest } from '../../values/ejson/renderedNumbers';
import { createDocumentConverter, type DocumentConverter } from '../../values/toBson';
import { DocumentText } from '../model/documentParameter';
import type { ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import { checkRunWideSettings, type WriteSettings } from '../model/writeSettings';
import {
	type ChangeEvent,
	changesDocument,
	changesStructure,
	eventStatement,
	readChangeEvent,
} from './changeEvent';
import type { DocumentKey } from './documentKey';
import { eventAsDocument, isChangeEvent, loggedEvent, matchesOnId } from './eventItems';
import { ItemFields } from './itemFields';
import { setKey } from './keySpellings';
import { lostIdError } from './missingId';
import { skippedEventWarning } from './setupWarnings';
import { generatedIdUpsert, insertStatement, itemStatement, type Statement } from './statement';
import { inspectTarget, refuseOwnSource, type Target } from './target';
import { unchangedEvents } from './unchangedEvent';

export interface PreparedWrite extends Namespace {
	index: number;
	settings: WriteSettings;
	statement: Statement;
	/** The statement's body as it is sent. */
	bson: Uint8Array;
	/** Whether keys that differ here can be equal there, such as "a" and "A". */
	hasCollation: boolean;
}

/** An item that needs no command: it is refused, or there is nothing to do. */
export interface SettledItem {
	index: number;
	outcome: ItemOutcome;
	/** An event that concerns a whole collection, for the mirror to repeat. */
	structure?: { event: ChangeEvent; settings: WriteSettings };
}

export type PreparedItem = PreparedWrite | SettledItem;

/** A promise only for a large item or a new target, since a promise for every item is slow. */
export type PendingItem = PreparedItem | Promise<PreparedItem>;

const MAX_STATEMENT_BYTES = 16 * 1024 * 1024;

interface Conversion {
	settings: WriteSettings;
	convert: DocumentConverter;
	numberFormat: NumberFormat;
	isAcknowledged: boolean;
	targets: Map<string, Target>;
	/** The last item's target, which is nearly always the next one's too. */
	latest?: Target;
}

function eventNamespace(event: ChangeEvent, settings: WriteSettings): Namespace {
	const text = (name: unknown): string => (typeof name === 'string' ? name : '');
	return {
		database: checkDatabaseName(settings.database || text(event.ns?.db)),
		collection: checkCollectionName(settings.collection || text(event.ns?.coll)),
	};
}

function* encode({ body }: Statement, encoder: Encoder): Steps<Uint8Array> {
	let bson: Uint8Array;
	try {
		bson = yield* encoder.encode(body);
	} catch (cause) {
		const message = `The item cannot be stored as BSON: ${messageOf(cause)}`;
		throw new StreamsError('INVALID_VALUE', message, 'Correct or remove that field.', { cause });
	}
	if (bson.length < MAX_STATEMENT_BYTES) return bson;
	throw new StreamsError(
		'INVALID_VALUE',
		`The item takes ${(bson.length / 2 ** 20).toFixed(1)} MB, and MongoDB stores less than 16 MB in a document`,
		'Split it into several items, or leave out its largest fields.',
	);
}

/**
 * Turns items into statements, one item at a time. A fault of the item is its outcome; only a
 * failure to ask the server about a collection is thrown.
 */
export class Preparer {
	private readonly conversions = new WeakMap<WriteSettings, Conversion>();
	private readonly encoder = new Encoder();
	private readonly isRenderedNumber: (text: string) => boolean;
	private readonly itemFields: ItemFields;
	private readonly unchangedEventAt?: (index: number) => unknown;
	private readonly warn = (text: string): void => void this.context.warnings.add(text);

	/** `storedKey` stands in for the item's own key, which the collection has in other types. */
	constructor(
		private readonly context: WriteContext,
		private readonly storedKey?: DocumentKey,
	) {
		this.itemFields = new ItemFields(context);
		this.unchangedEventAt = unchangedEvents(context);
		this.isRenderedNumber = renderedNumberTest(context.origin?.renderedNumbers);
	}

	/** `generatedId` is that of an attempt that may have arrived. */
	prepare(index: number, generatedId?: unknown): PendingItem {
		try {
			const conversion = this.conversionFor(this.context.settingsAt(index));
			const declaresTypes = conversion.settings.fieldTypes.length > 0;
			const unchanged = declaresTypes ? undefined : this.unchangedEventAt?.(index);
			const item = unchanged ?? this.context.itemAt(index);
			if (!(item instanceof DocumentText)) return this.route(index, item, conversion, generatedId);
			return Promise.resolve(inSlices(item.read())).then(
				(json) => this.route(index, json, conversion, generatedId),
				(error: unknown) => this.failed(index, error),
			);
		} catch (error) {
			return this.failed(index, error);
		}
	}

	private conversionFor(settings: WriteSettings): Conversion {
		let conversion = this.conversions.get(settings);
		if (!conversion) {
			checkRunWideSettings(settings, this.context.settings);
			const convert = createDocumentConverter({
				...settings,
				isRenderedNumber: this.isRenderedNumber,
			});
			const numberFormat = {
				decimalMark: settings.decimalMark,
				isRenderedNumber: this.isRenderedNumber,
			};
			const isAcknowledged = writeConcernFor(this.context.client, settings)?.w !== 0;
			conversion = { settings, convert, numberFormat, isAcknowledged, targets: new Map() };
			this.conversions.set(settings, conversion);
		}
		return conversion;
	}

	private route(
		index: number,
		json: unknown,
		conversion: Conversion,
		generatedId: unknown,
	): PendingItem {
		try {
			const { settings } = conversion;
			const event = settings.operation === 'applyChanges' ? readChangeEvent(json) : undefined;
			if (event && settings.version > 1 && changesStructure(event)) {
				return { index, outcome: { status: 'skipped' }, structure: { event, settings } };
			}
			if (event && !changesDocument(event)) {
				this.context.warnings.add(skippedEventWarning(event));
				return { index, outcome: { status: 'skipped' } };
			}
			const { database, collection } = event ? eventNamespace(event, settings) : settings;
			if (conversion.latest?.collection !== collection || conversion.latest.database !== database) {
				conversion.latest = conversion.targets.get(namespaceText({ database, collection }));
			}
			if (conversion.latest)
				return inSlices(this.writeFor(index, json, conversion, conversion.latest, generatedId));
			return inspectTarget(this.context, settings, { database, collection }).then((target) => {
				conversion.targets.set(namespaceText(target), target);
				return inSlices(this.writeFor(index, json, conversion, target, generatedId));
			});
		} catch (error) {
			return this.failed(index, error);
		}
	}

	private *writeFor(
		index: number,
		json: unknown,
		conversion: Conversion,
		target: Target,
		generatedId: unknown,
	): Steps<PreparedItem> {
		try {
			const fields = this.itemFields.select(json, conversion.settings);
			const statement = yield* this.statementFor(index, fields, conversion, target, generatedId);
			if (!statement) return { index, outcome: { status: 'skipped' } };
			const bson = yield* encode(statement, this.encoder);
			this.itemFields.warnOfDamagedText(fields, bson);
			return {
				index,
				database: target.database,
				collection: target.collection,
				settings: conversion.settings,
				statement,
				bson,
				hasCollation: (target.collation ?? target.facts.options.collation) !== undefined,
			};
		} catch (error) {
			return this.failed(index, error);
		}
	}

	private *statementFor(
		index: number,
		json: unknown,
		{ settings, convert, numberFormat, isAcknowledged }: Conversion,
		target: Target,
		generatedId: unknown,
	): Steps<Statement | undefined> {
		if (target.refusal) throw target.refusal;
		const isTimeSeries = target.facts.type === 'timeseries';
		if (
			!isTimeSeries &&
			settings.version > 1 &&
			settings.operation !== 'applyChanges' &&
			isChangeEvent(json, this.context)
		) {
			if (matchesOnId(settings)) throw eventAsDocument();
			const logged = settings.operation === 'insert' && loggedEvent(yield* convert(json));
			if (logged) return logged;
		}
		if (settings.operation === 'applyChanges') {
			const event = json as ChangeEvent;
			refuseOwnSource(this.context, event, target);
			const statement = yield* eventStatement(event, convert, target.shardKey, isAcknowledged);
			if (statement) statement.event = event;
			return statement;
		}
		const document = yield* convert(json);
		if (target.typeMatcher) yield* target.typeMatcher.match(document, index);
		if (this.storedKey) setKey(document, this.storedKey);
		if (isTimeSeries) return insertStatement(document);
		const context = { settings, numberFormat, warn: this.warn, collation: target.collation };
		if (generatedId) return generatedIdUpsert(document, generatedId, context);
		const statement = itemStatement(document, context);
		if (statement.idIsGenerated && target.needsId) throw lostIdError();
		return statement;
	}

	private failed(index: number, cause: unknown): SettledItem {
		const error = explainError(cause, this.context.connection.secrets);
		return { index, outcome: { status: 'failed', error } };
	}
}
