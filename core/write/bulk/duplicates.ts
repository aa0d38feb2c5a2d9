import { isDeepStrictEqual } from 'node:util';

import type { Collection } from 'mongodb';

import { readIndexes } from '../../mongo/collectionFacts';
import { type DocumentKey, keyText, valueAt } from '../statements/documentKey';
import { countByKey, type LookupOptions } from './matches';
import type { PreparedWrite } from '../statements/prepare';

function keyIn(
	{ statement: { kind, body } }: PreparedWrite,
	paths: string[],
): DocumentKey | undefined {
	if (kind !== 'insert') return undefined;
	const values = paths.map((path) => valueAt(body, path));
	const isSimple = values.every(
		(value) => value !== undefined && value !== null && !Array.isArray(value),
	);
	return isSimple ? { paths, values } : undefined;
}

/**
 * The inserts that a unique index is certain to refuse. An ordered command ends at its first
 * duplicate, so a repeated import would otherwise cost a round trip for each item.
 */
export async function findDuplicates(
	collection: Collection,
	writes: readonly PreparedWrite[],
	lookup: LookupOptions,
): Promise<Set<PreparedWrite>> {
	const indexes = await readIndexes(collection.db, collection.collectionName);
	// The lookup compares by the collection's collation, which is that of the index on _id.
	const idIndex = indexes.find(({ name }) => name === '_id_');
	const unique = indexes.filter(
		(index) =>
			index === idIndex ||
			(index.unique &&
				!index.partialFilterExpression &&
				isDeepStrictEqual(index.collation, idIndex?.collation)),
	);
	const duplicates = new Set<PreparedWrite>();
	for (const index of unique) {
		const keyed = writes.flatMap((write) => {
			const key = write.settings.ignoreDuplicatesOnInsert && keyIn(write, Object.keys(index.key));
			return key && !duplicates.has(write) ? [{ write, key }] : [];
		});
		const counts = await countByKey(
			collection,
			keyed.map(({ key }) => key),
			lookup,
		);
		for (const { write, key } of keyed) if (counts.get(keyText(key))) duplicates.add(write);
	}
	return duplicates;
}
