import { isSpecialName } from './bson/fieldNames';
import {
	documentDigest,
	formatNotes,
	ID_NAME,
	NOTE_SIZE,
	NotedType,
	valueDigest,
} from './notes/noteFormat';
import { LOOK_ALIKE, type NoteTaker, noteTakerOf, SEEN_SIZE, UNDIGESTED } from './notes/noteTaker';

/** A plain value needs a note only to tell it from a typed one of the same name. */
function namesToNote(takers: (NoteTaker | undefined)[]): Set<number> {
	const names = new Set([ID_NAME]);
	for (const taker of takers) {
		if (!taker) continue;
		const { words, start, end } = taker;
		for (let at = start; at < end; at += SEEN_SIZE) {
			if (words[at + 2] % UNDIGESTED !== NotedType.plain) names.add(words[at + 3]);
		}
	}
	return names;
}

/** The type notes on a batch of decoded items. Undefined if they need none, as Extended JSON does. */
export function listNotes(items: readonly object[]): string | undefined {
	const takers = items.map(noteTakerOf);
	const seen = takers.reduce((sum, taker) => sum + (taker ? taker.end - taker.start : 0), 0);
	if (seen === 0) return undefined;
	const names = namesToNote(takers);
	const starts = new Int32Array(items.length + 1);
	const notes = new Int32Array((seen / SEEN_SIZE) * NOTE_SIZE);
	const nameLists = new Map<string, number>();
	let end = 0;
	takers.forEach((taker, item) => {
		for (let at = taker?.start ?? 0; taker && at < taker.end; at += SEEN_SIZE) {
			const { words } = taker;
			const name = words[at + 3];
			if (!names.has(name)) continue;
			let digest = words[at];
			let type = words[at + 2] === LOOK_ALIKE ? NotedType.plain : words[at + 2];
			if (type >= UNDIGESTED) {
				type -= UNDIGESTED;
				const value = taker.undigested[digest];
				if (typeof value === 'string') digest = valueDigest(name, value);
				else {
					const fields = Array.isArray(value) ? (value as string[]) : Object.keys(value);
					digest = documentDigest(fields.filter(isSpecialName));
					if (type === NotedType.document) type += indexIn(nameLists, fields.join('\0'));
				}
			}
			notes[end] = digest;
			notes[end + 1] = words[at + 1];
			notes[end + 2] = type;
			end += NOTE_SIZE;
		}
		starts[item + 1] = end;
	});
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
