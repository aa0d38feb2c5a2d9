import type { ClientSession, CollationOptions, Collection } from 'mongodb';

import { type DocumentKey, filterFor, keyText } from '../statements/documentKey';
import { filterKeyOf, type Statement } from '../statements/statement';

export interface LookupOptions {
	session?: ClientSession;
	comment?: string;
	collation?: CollationOptions;
}

/**
 * How many stored documents have each key, by `keyText`. The server pairs documents with keys, so
 * its collation and its equality of numbers hold.
 */
export async function countByKey(
	collection: Collection,
	keys: readonly DocumentKey[],
	lookup: LookupOptions,
): Promise<Map<string, number>> {
	const counts = new Map<string, number>();
	const shapes = new Map<string, Map<string, DocumentKey>>();
	for (const key of keys) {
		const shape = key.paths.join();
		shapes.set(shape, (shapes.get(shape) ?? new Map<string, DocumentKey>()).set(keyText(key), key));
	}
	for (const shape of shapes.values()) {
		const distinct = [...shape.values()];
		const stored = distinct[0].paths.map((path) => `$${path}`);
		const position = {
			$indexOfArray: [{ $literal: distinct.map(({ values }) => values) }, stored],
		};
		const groups = await collection
			.aggregate<{ _id: number; count: number }>(
				[
					{ $match: { $or: distinct.map(filterFor) } },
					{ $group: { _id: position, count: { $sum: 1 } } },
				],
				{ ...lookup, batchSize: distinct.length + 1 },
			)
			.toArray();
		if (groups.every(({ _id }) => _id >= 0)) {
			for (const { _id, count } of groups) counts.set(keyText(distinct[_id]), count);
			continue;
		}
		// A filter also matches an array that holds the value, which the pairing above does not.
		for (const [text, key] of shape) {
			counts.set(text, await collection.countDocuments(filterFor(key), lookup));
		}
	}
	return counts;
}

/** Which deletes matched, from counts taken before the command: each uses up one document. */
export function predictDeletes(
	statements: readonly Statement[],
	before: Map<string, number>,
): boolean[] {
	const left = new Map(before);
	return statements.map((statement) => {
		const text = keyText(filterKeyOf(statement));
		const count = left.get(text) ?? 0;
		left.set(text, count - 1);
		return count > 0;
	});
}

/** Which updates matched, from counts taken afterwards: none did before its key's upsert. */
export function predictUpdates(
	statements: readonly Statement[],
	after: Map<string, number>,
	wasUpserted: (position: number) => boolean,
): boolean[] {
	const texts = statements.map(filterKeyOf).map(keyText);
	const createdAt = new Map<string, number>();
	texts.forEach((text, position) => wasUpserted(position) && createdAt.set(text, position));
	return statements.map(
		({ alwaysWrites }, position) =>
			alwaysWrites ||
			((after.get(texts[position]) ?? 0) > 0 && position > (createdAt.get(texts[position]) ?? -1)),
	);
}

/** How many documents each statement of 'All Matches' met, from counts taken before the command. */
export function predictAllMatches(
	statements: readonly Statement[],
	before: Map<string, number>,
	wasUpserted: (position: number) => boolean,
): number[] {
	const stored = new Map(before);
	return statements.map(({ kind, key }, position) => {
		const text = keyText(key);
		const count = wasUpserted(position) ? 0 : (stored.get(text) ?? 0);
		stored.set(text, kind === 'delete' ? 0 : count + Number(wasUpserted(position)));
		return count;
	});
}
