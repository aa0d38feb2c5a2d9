import type { TriggerOrigin } from '../../origin';
import { parseNotes, type TypeNotes } from '../../values/notes/noteFormat';
import { TypeRestorer } from '../../values/restoreTypes';
import { DocumentText } from './documentParameter';
import type { WriteContext } from './request';

/** In a loop, one batch's origin serves many writes. */
const parsed = new WeakMap<TriggerOrigin, TypeNotes | undefined>();

function notesOf(origin: TriggerOrigin): TypeNotes | undefined {
	if (origin.typeNotes && !parsed.has(origin)) parsed.set(origin, parseNotes(origin.typeNotes));
	return parsed.get(origin);
}

/** The same write, in which each value that is still as the trigger gave it has its stored type. */
export function withTriggerTypes(context: WriteContext): WriteContext {
	const { origin, settings, itemAt } = context;
	const notes = origin && settings.matchTypes ? notesOf(origin) : undefined;
	if (!notes) return context;
	const pairing = context.pairing?.();
	const restorer = new TypeRestorer(notes, pairing?.isByOrder);
	let latest: { index: number; item: unknown } | undefined;
	return {
		...context,
		plainItemAt: itemAt,
		wasText(index, name, text) {
			if (latest?.index !== index) latest = { index, item: itemAt(index) };
			return restorer.wasText(latest.item, pairing?.sourceOf(index), name, text);
		},
		itemAt(index) {
			const item = itemAt(index);
			latest = { index, item };
			const source = pairing?.sourceOf(index);
			if (!(item instanceof DocumentText)) return restorer.restore(item, source);
			return item.followedBy((json) => restorer.restore(json, source));
		},
	};
}
