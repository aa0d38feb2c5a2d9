import type { Document } from 'mongodb';

import { readIndexes } from '../../mongo/collectionFacts';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { messageOf } from '../../support/errors';
import { type MirrorRecords, recordId } from './mirrorRecords';

/** IndexOptionsConflict and IndexKeySpecsConflict. */
const CONFLICTS = new Set<number | undefined>([85, 86]);
/** NamespaceNotFound and IndexNotFound. */
export const NOT_FOUND = new Set<number | undefined>([26, 27]);
/** Builds that fail take at most a tenth of the time of a stream that is behind. */
const PAUSE_PER_BUILD = 10;

export async function dropIndex(
	records: MirrorRecords,
	collection: string,
	name: string,
): Promise<void> {
	await records.db
		.command({ dropIndexes: collection, index: name, ...records.concern })
		.catch((error: unknown) => {
			if (!NOT_FOUND.has(serverCodeOf(error))) throw error;
		});
}

/** An index of that name gives way. One that differs only in its name serves as well, and stays. */
async function build(records: MirrorRecords, collection: string, index: Document): Promise<void> {
	// An index without a collation would take the collection's.
	const { ns: _ns, ...given } = index;
	const indexes = [{ collation: { locale: 'simple' }, ...given }];
	const create = (): Promise<Document> =>
		records.db.command({ createIndexes: collection, indexes, ...records.concern });
	try {
		await create();
	} catch (error) {
		if (!CONFLICTS.has(serverCodeOf(error))) throw error;
		const existing = await readIndexes(records.db, collection);
		if (!existing.some(({ name }) => name === index.name)) return;
		await dropIndex(records, collection, index.name);
		await build(records, collection, index);
	}
}

/**
 * A target that is ahead for some documents and behind for others can hold duplicates that the source
 * never had. The index is then parked, and the server's reason is returned.
 */
export async function createOrParkIndex(
	records: MirrorRecords,
	collection: string,
	index: Document,
	mayPark = true,
): Promise<string | undefined> {
	const id = recordId(collection, 'index', index.name);
	const startedAt = Date.now();
	try {
		await build(records, collection, index);
	} catch (error) {
		if (!mayPark || serverCodeOf(error) !== ServerCode.duplicateKey) throw error;
		const retryAt = new Date(Date.now() + PAUSE_PER_BUILD * (Date.now() - startedAt));
		await records.save(id, { content: index, retryAt });
		return messageOf(error);
	}
	if (mayPark) await records.remove({ _id: id });
	return undefined;
}
