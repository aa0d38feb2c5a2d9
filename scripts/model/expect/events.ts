import type { Document } from 'mongodb';
import { FILTERS } from '../draw/filters';
import { SCHEMAS } from '../draw/schemas';
import { isStoredImage, type Settings, usesImages, watchedCollections } from '../draw/settings';
import type { Change, History } from './history';

/** An event that may arrive. Any other must not. */
export interface ExpectedEvent {
	name: string;
	type: string;
	version: number;
	before?: Document;
	/** What it may carry as its document. Undefined stands for none. */
	documents: Array<Document | undefined>;
	/** False if it depends on when the trigger reads it. */
	isRequired: boolean;
	/** Whether it may arrive as a delete, because its document no longer meets the conditions. */
	mayLeave?: boolean;
	/** An insert that has to arrive, here or at one of the later places. */
	isOwed?: boolean;
	/** No event of its own, but a later place at which a copy may bring an earlier insert. */
	isLaterPlace?: boolean;
}

function carriedDocuments(
	change: Change,
	history: History,
	settings: Settings,
): ExpectedEvent['documents'] {
	if (change.type !== 'update' || isStoredImage(settings.lookupFullDocument)) return [change.after];
	const looksUp =
		settings.lookupFullDocument === 'updateLookup' || settings.filter === 'byCondition';
	return looksUp ? history.statesSince(change) : [undefined];
}

function expectedEvent(
	change: Change,
	candidates: ExpectedEvent['documents'],
	settings: Settings,
	needsDocument: boolean,
): ExpectedEvent {
	const { name, type, id, version } = change;
	const before = isStoredImage(settings.lookupFullDocumentBeforeChange) ? change.before : undefined;
	const stored = usesImages(settings) ? change.before : undefined;
	const documents = candidates.filter(
		(document) =>
			(document ? !SCHEMAS[settings.schema].drops?.(document) : !needsDocument) &&
			FILTERS[settings.filter].passes({ type, id, document, before, stored }),
	);
	const isRequired = documents.length === candidates.length;
	const event = { name, type, version, before, documents, isRequired };
	const canLeave =
		settings.onNoLongerMatching === 'delete' && (type === 'update' || type === 'replace');
	if (!canLeave || isRequired) return event;
	const isShown = (document?: Document): boolean =>
		document !== undefined && !SCHEMAS[settings.schema].drops?.(document);
	return { ...event, mayLeave: true, isRequired: candidates.every(isShown) };
}

/** The insert by which a copy brings the document, as it was after that change or later. */
const copied = (change: Change, history: History, settings: Settings): ExpectedEvent =>
	expectedEvent(
		{ ...change, type: 'insert', before: undefined },
		history.statesSince(change),
		settings,
		true,
	);

/** In the order in which each document's events must arrive. */
export function expectedEvents(history: History, settings: Settings): ExpectedEvent[] {
	const isWatched = ({ collection }: Change): boolean =>
		watchedCollections(settings).includes(collection);
	const existing =
		settings.startupMode === 'copyExisting' ? history.documentsAt(history.beginning) : [];
	const isBesideCopy =
		settings.version === 2 &&
		settings.startupMode === 'copyExisting' &&
		settings.processingMode !== 'availableNow';
	const insertOf = (change: Change): ExpectedEvent => {
		const event = copied(change, history, settings);
		return isBesideCopy ? { ...event, isRequired: false, isOwed: event.isRequired } : event;
	};
	const eventsOf = (change: Change): ExpectedEvent[] => {
		if (isBesideCopy && change.type === 'insert') return [insertOf(change)];
		const events: ExpectedEvent[] = [];
		if (settings.operationTypes.split(',').includes(change.type)) {
			const documents = carriedDocuments(change, history, settings);
			events.push(expectedEvent(change, documents, settings, settings.publishFullDocumentOnly));
		}
		if (isBesideCopy && change.after) {
			events.push({ ...copied(change, history, settings), isRequired: false, isLaterPlace: true });
		}
		return events;
	};
	return [
		...existing.filter(isWatched).map(insertOf),
		...history.changes.slice(history.beginning).filter(isWatched).flatMap(eventsOf),
	].filter(({ documents, mayLeave }) => documents.length > 0 || mayLeave);
}
