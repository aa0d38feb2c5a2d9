import type { IndexDescriptionInfo } from 'mongodb';

/** What a picker offers for 'ID Fields': `_id`, then the fields of each unique index. */
export function idFieldChoices(indexes: readonly IndexDescriptionInfo[]): string[] {
	const keys = indexes.filter(({ unique }) => unique).map(({ key }) => Object.keys(key));
	// The list would take a comma in a name for the end of that name.
	const listable = keys.filter((paths) => !paths.some((path) => path.includes(',')));
	return [...new Set(['_id', ...listable.map((paths) => paths.join(', '))])];
}
