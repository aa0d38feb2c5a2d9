import type { CollectionEntry } from '../../mongo/browse';
import { escapeCollectionName, parseCollectionList } from '../../mongo/namespace';
import type { Choice } from '../../options/optionSpec';
import { isOwnCollection } from '../../stores/store';

const ALL: Choice = { value: '*', label: '* (All Collections)' };

/** Undefined for text that is no list: the trigger says why when it starts. */
function namesIn(text: string): string[] | undefined {
	try {
		const list = parseCollectionList(text);
		return list === 'all' ? undefined : list;
	} catch {
		return undefined;
	}
}

/**
 * What a picker offers for the trigger's 'Collection': all, each name, and the current list with
 * one more name. The current text is always among them, as an editor may clear a value that is not.
 */
export function collectionChoices(
	collections: readonly CollectionEntry[],
	current: string,
): Choice[] {
	const existing = collections.map(({ name }) => name);
	const watchable = collections
		.filter(({ name, type }) => type === 'collection' && !isOwnCollection(name))
		.map(({ name }) => name);
	const listed = namesIn(current);
	const plain = (value: string): Choice => ({ value, label: value });
	const choices = [ALL, ...watchable.map(escapeCollectionName).map(plain)];

	if (current.trim() !== '' && !choices.some(({ value }) => value === current)) {
		const missing = listed?.filter((name) => !existing.includes(name)) ?? [];
		const warning = missing.length > 0 ? ` (not created yet: ${missing.join(', ')})` : '';
		choices.unshift({ value: current, label: current + warning });
	}
	const longer = (listed ? watchable.filter((name) => !listed.includes(name)) : []).map((name) =>
		plain(`${current}, ${escapeCollectionName(name)}`),
	);
	return [...choices, ...longer];
}
