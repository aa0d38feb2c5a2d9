import { BSON, type Document } from 'mongodb';

const isObject = (value: unknown): value is Document =>
	typeof value === 'object' && value !== null && !('_bsontype' in value) && !Array.isArray(value);

function withLeaves(value: unknown, leaf: (value: unknown) => unknown): unknown {
	if (Array.isArray(value)) return value.map((inner) => withLeaves(inner, leaf));
	if (!isObject(value) || typeof value.toISOString === 'function') return leaf(value);
	const names = Object.keys(value).sort();
	return Object.fromEntries(names.map((name) => [name, withLeaves(value[name], leaf)]));
}

/** Equal for equal values of equal types, whatever the order of their fields. */
export const exactText = (value: unknown): string =>
	BSON.EJSON.stringify(
		withLeaves(value ?? null, (leaf) => leaf),
		{ relaxed: false },
	);

/** Equal for a stored value and its plain JSON, which has lost the types. */
export const plainText = (value: unknown): string =>
	JSON.stringify(
		withLeaves(value ?? null, (leaf) => (leaf as Date | null)?.toISOString?.() ?? String(leaf)),
	);

/** One name for all spellings of an id. Events of a whole collection have none. */
export const documentName = (collection: string, id?: unknown): string =>
	id === undefined
		? collection
		: `${collection}/${plainText(id).toLowerCase().replaceAll('"', '')}`;
