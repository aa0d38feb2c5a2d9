import type { MongoClient } from 'mongodb';

import { listCollections } from '../../mongo/browse';
import { checkDatabaseName, parseCollectionList } from '../../mongo/namespace';
import { isOwnCollection } from '../../stores/store';
import { isPlainObject } from '../../values/bson/documents';

const MAX_COLLECTIONS = 10;
const MAX_NAMES = 1000;
const MAX_DEPTH = 5;
const SAMPLE_SIZE = 100;

function addPaths(paths: Set<string>, value: unknown, above: string[]): void {
	if (Array.isArray(value))
		for (const element of value.slice(0, 20)) addPaths(paths, element, above);
	if (!isPlainObject(value) || above.length >= MAX_DEPTH) return;
	for (const [name, inner] of Object.entries(value)) {
		// No path can name a field with a dot or a leading dollar sign.
		if (paths.size >= MAX_NAMES || !/^[^$.][^.]*$/.test(name)) continue;
		paths.add([...above, name].join('.'));
		addPaths(paths, inner, [...above, name]);
	}
}

/** The paths of the fields in some documents of the listed collections, for an editor to offer. */
export async function sampleFieldNames(
	client: MongoClient,
	database: string,
	collectionList: string,
): Promise<string[]> {
	if (database === '' || collectionList.trim() === '') return [];
	const listed = parseCollectionList(collectionList);
	const names =
		listed === 'all'
			? (await listCollections(client, database)).flatMap(({ name, type }) =>
					type === 'collection' && !isOwnCollection(name) ? name : [],
				)
			: listed;
	const db = client.db(checkDatabaseName(database));
	const paths = new Set<string>();
	for (const name of names.slice(0, MAX_COLLECTIONS)) {
		const sample = db
			.collection(name)
			.aggregate([{ $sample: { size: SAMPLE_SIZE } }], { maxTimeMS: 5_000, bsonRegExp: true });
		for await (const document of sample) addPaths(paths, document, []);
	}
	return [...paths].sort();
}
