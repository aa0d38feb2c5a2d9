import type { TriggerOrigin } from '../../origin';
import { atOnce } from '../../support/steps';
import { parseNotes, type TypeNotes } from '../../values/notes/noteFormat';
import { looksTyped } from '../../values/notes/noteTaker';
import { TypeRestorer } from '../../values/restoreTypes';
import { DocumentText, readItem } from './documentParameter';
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
	let latest: { index: number; json: unknown } | undefined;
	const restore = (index: number, json: unknown): unknown => {
		latest = { index, json };
		return restorer.restore(json, pairing?.sourceOf(index));
	};
	return {
		...context,
		plainItemAt: itemAt,
		itemAt(index) {
			const item = itemAt(index);
			if (!(item instanceof DocumentText)) return restore(index, item);
			return item.followedBy((json) => restore(index, json));
		},
		wasText(index, name, text) {
			// Other text has no note, so it may well be the trigger's.
			if (!looksTyped(text)) return true;
			const json = latest?.index === index ? latest.json : atOnce(readItem(itemAt(index)));
			return restorer.wasText(json, pairing?.sourceOf(index), name, text);
		},
	};
}
