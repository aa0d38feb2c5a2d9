// What each operation makes of change events. A default trigger gives those, and a default Write replaces.
import type { Document } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { inSlices } from '../../support/steps';
import { fieldOf, isDocument, isPlainObject } from '../../values/bson/documents';
import { readItem } from '../model/documentParameter';
import type { WriteContext } from '../model/request';
import { OPERATIONS_OF } from '../model/writeOptions';
import type { WriteSettings } from '../model/writeSettings';
import { idKey } from './documentKey';
import { replaceStatement, type Statement } from './statement';

/** A field `operationType` alone makes no event, and a stored log of events is documents. */
export function isChangeEvent(json: unknown, { origin }: Pick<WriteContext, 'origin'>): boolean {
	if (!isPlainObject(json) || typeof json.operationType !== 'string' || origin?.documentsOnly)
		return false;
	const { _id: id, documentKey, ns } = json;
	const hasEventId = isPlainObject(id) && (typeof id._data === 'string' || 'copiedId' in id);
	return hasEventId
		? isPlainObject(documentKey ?? ns)
		: origin !== undefined && isPlainObject(documentKey);
}

export const matchesOnId = ({ operation, idPaths }: WriteSettings): boolean =>
	operation !== 'rollup' &&
	(OPERATIONS_OF.idFieldList?.includes(operation) ?? false) &&
	idPaths.join() === '_id';

export async function beginsWithEvent(context: WriteContext): Promise<boolean> {
	try {
		return isChangeEvent(await inSlices(readItem(context.itemAt(0))), context);
	} catch {
		// The write reports that item's fault.
		return false;
	}
}

/** In version 2, Replace by `_id` becomes Apply Changes when it is given change events. */
export async function applyingEvents(context: WriteContext): Promise<WriteContext> {
	const { settings, settingsAt } = context;
	const mayApply =
		settings.version > 1 && settings.operation === 'replace' && matchesOnId(settings);
	if (!mayApply || !(await beginsWithEvent(context))) return context;
	if (settings.excludedPaths.length > 0) {
		throw new StreamsError(
			'INVALID_OPTION',
			"The items are change events, which are applied whole, so 'Exclude Fields' would have no effect",
			'Leave those fields out where the changes are watched, and remove this option.',
		);
	}
	return {
		...context,
		settings: settings.asApplyChanges(),
		settingsAt: (index) => settingsAt(index).asApplyChanges(),
	};
}

export const eventAsDocument = (): StreamsError =>
	new StreamsError(
		'INVALID_VALUE',
		'The item is a change event, whose _id is not that of the changed document',
		inHostWords`To work on the changed documents, switch on the trigger's 'Output Document Only'. To repeat the changes on this collection, use the operation 'Replace' with nothing but events.`,
	);

/** An event is logged under an `_id` of its own, so one that is delivered again is stored once. */
export function loggedEvent(event: Document): Statement | undefined {
	let id = fieldOf(event, '_id');
	if (!isDocument(id)) return undefined;
	if (fieldOf(id, '_data') === undefined) {
		// A copied event's id is its document's, which other collections and later copies repeat.
		const parts = ['ns', 'operationType', 'clusterTime'].map((name) => [
			name,
			fieldOf(event, name) ?? null,
		]);
		id = { copiedId: fieldOf(id, 'copiedId') ?? null, ...Object.fromEntries(parts) };
	}
	const logged = event instanceof Map ? event.set('_id', id) : Object.assign(event, { _id: id });
	return replaceStatement(idKey(id), logged, true);
}
