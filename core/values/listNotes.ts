import { isSpecialName } from './bson/fieldNames';
import {
	documentDigest,
	formatNotes,
	ID_NAME,
	NOTE_SIZE,
	NotedType,
	valueDigest,
} from './notes/noteFormat';
import { noteTakerOf, SEEN_SIZE } from './notes/noteTaker';

const LONGEST_LOOK_ALIKE = 48;

/** Whether Write could take this text for an id, a date, a number or a boolean, unless it is told. */
export function looksTyped(text: string): boolean {
	const { length } = text;
	if (length > LONGEST_LOOK_ALIKE) return false;
	const first = text.charCodeAt(0);
	// From the plus sign to the nine.
	if (first >= 0x2b && first <= 0x39) return true;
	return length === 24 || length === 32 || length === 36 || text === 'true' || text === 'false';
}

/** A plain value needs a note only to tell it from a typed one of the same name. */
function namesToNote(seenByItem: unknown[][]): Set<number> {
	const names = new Set([ID_NAME]);
	for (const seen of seenByItem) {
		for (let at = 0; at < seen.length; at += SEEN_SIZE) {
			const value = seen[at + 3];
			if (seen[at + 2] !== NotedType.plain || (typeof value === 'string' && looksTyped(value))) {
				names.add(seen[at] as number);
			}
		}
	}
	return names;
}

/** The type notes on a batch of decoded items. Undefined if they need none, as Extended JSON does. */
export function listNotes(items: readonly object[]): string | undefined {
	const seenByItem = items.map((item) => noteTakerOf(item)?.seen ?? []);
	const count = seenByItem.reduce((sum, { length }) => sum + length / SEEN_SIZE, 0);
	if (count === 0) return undefined;
	const names = namesToNote(seenByItem);
	const starts = new Int32Array(items.length + 1);
	const notes = new Int32Array(count * NOTE_SIZE);
	const nameLists = new Map<string, number>();
	let end = 0;
	for (const [item, seen] of seenByItem.entries()) {
		for (let at = 0; at < seen.length; at += SEEN_SIZE) {
			const name = seen[at] as number;
			if (!names.has(name)) continue;
			let type = seen[at + 2] as number;
			const value = seen[at + 3] as string | number | object;
			if (typeof value !== 'object') notes[end] = valueDigest(name, value);
			else {
				const fields = Array.isArray(value) ? (value as string[]) : Object.keys(value);
				notes[end] = documentDigest(fields.filter(isSpecialName));
				if (type === NotedType.document) type += indexIn(nameLists, fields.join('\0'));
			}
			notes[end + 1] = seen[at + 1] as number;
			notes[end + 2] = type;
			end += NOTE_SIZE;
		}
		starts[item + 1] = end;
	}
	return formatNotes({
		names,
		starts,
		notes: notes.subarray(0, end),
		nameLists: [...nameLists.keys()].map((list) => list.split('\0')),
	});
}

function indexIn(indexes: Map<string, number>, key: string): number {
	const index = indexes.get(key) ?? indexes.size;
	indexes.set(key, index);
	return index;
}
