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
	return {
		name,
		type,
		version,
		before,
		documents,
		isRequired: documents.length === candidates.length,
	};
}

/** In the order in which each document's events must arrive. */
export function expectedEvents(history: History, settings: Settings): ExpectedEvent[] {
	const isWatched = ({ collection }: Change): boolean =>
		watchedCollections(settings).includes(collection);
	const existing =
		settings.startupMode === 'copyExisting' ? history.documentsAt(history.beginning) : [];
	const copies = existing
		.filter(isWatched)
		.map((change) =>
			expectedEvent(
				{ ...change, type: 'insert', before: undefined },
				history.statesSince(change),
				settings,
				true,
			),
		);
	const changes = history.changes
		.slice(history.beginning)
		.filter(
			(change) => isWatched(change) && settings.operationTypes.split(',').includes(change.type),
		)
		.map((change) =>
			expectedEvent(
				change,
				carriedDocuments(change, history, settings),
				settings,
				settings.publishFullDocumentOnly,
			),
		);
	return [...copies, ...changes].filter(({ documents }) => documents.length > 0);
}
