import { isDeepStrictEqual } from 'node:util';

import {
	type CollectionInfo,
	type Db,
	type Document,
	type IndexDescriptionInfo,
	type MongoClient,
	MongoServerError,
} from 'mongodb';

import { BoundedCache } from '../support/boundedCache';
import { primaryDb } from './primaryDb';
import { ServerCode, serverCodeOf } from './serverCodes';

export interface Namespace {
	database: string;
	collection: string;
}

export interface CollectionFacts {
	exists: boolean;
	type: string;
	/** Empty for a user who may write to the collection but not list it. */
	options: Document;
	uuid?: string;
}

const NAMESPACE_NOT_FOUND = 26;
/** How each version says that it has no search, or that it does not list such indexes for us. */
const NO_SEARCH_INDEX_LIST: readonly unknown[] = [
	ServerCode.unknownStage,
	ServerCode.commandNotSupported,
	ServerCode.searchNeedsAtlas,
	ServerCode.searchNotEnabled,
	ServerCode.notInStableApi,
	ServerCode.unauthorized,
	ServerCode.atlasRefusal,
	NAMESPACE_NOT_FOUND,
];
const LARGE_COLLECTION = 10_000;
const TRUSTED_MS = 30_000;

const remembered = new WeakMap<MongoClient, Map<string, { until: number; value: unknown }>>();

export const namespaceText = ({ database, collection }: Namespace): string =>
	`${database}.${collection}`;

/** Caches answers that do no harm when stale, so that a small execution costs one round trip. */
export async function remember<Value>(
	client: MongoClient,
	question: string,
	ask: () => Promise<Value>,
	isHarmless: (value: Value) => boolean,
): Promise<Value> {
	const answers = remembered.get(client) ?? new BoundedCache(1000);
	remembered.set(client, answers);
	const known = answers.get(question);
	if (known && known.until > Date.now()) return known.value as Value;
	const value = await ask();
	if (isHarmless(value)) answers.set(question, { until: Date.now() + TRUSTED_MS, value });
	return value;
}

/** For when the server's answer suggests that a collection has changed. */
export function forgetCollectionFacts(client: MongoClient): void {
	remembered.delete(client);
}

export const uuidOf = ({ info }: CollectionInfo): string | undefined =>
	info?.uuid?.toString('hex').replaceAll('-', '');

async function listCollection(db: Db, name: string, nameOnly: boolean): Promise<CollectionFacts> {
	// A validator is copied from here, so its numbers and patterns must stay as they are.
	const exact = { promoteLongs: false, bsonRegExp: true };
	const options = { nameOnly, authorizedCollections: nameOnly, ...exact };
	const [found] = await db.listCollections<CollectionInfo>({ name }, options).toArray();
	return {
		exists: found !== undefined,
		type: found?.type ?? 'collection',
		options: found?.options ?? {},
		uuid: found && uuidOf(found),
	};
}

export async function readCollectionFacts(db: Db, name: string): Promise<CollectionFacts> {
	try {
		return await listCollection(db, name, false);
	} catch (error) {
		if (serverCodeOf(error) !== ServerCode.unauthorized) throw error;
		return await listCollection(db, name, true);
	}
}

/** With `onlyInserts`, a stale answer does no harm: every kind of collection takes them alike. */
export function collectionFacts(
	client: MongoClient,
	target: Namespace,
	onlyInserts: boolean,
): Promise<CollectionFacts> {
	return remember(
		client,
		`${namespaceText(target)}\0${onlyInserts}\0`,
		() => readCollectionFacts(primaryDb(client, target.database), target.collection),
		// Taking a collection for a time series turns its updates into inserts.
		({ type }) => onlyInserts || type === 'collection',
	);
}

/** Empty for a collection that is not sharded, and for a user who may not read `config`. */
export function shardKeyOf(client: MongoClient, target: Namespace): Promise<string[]> {
	const _id = namespaceText(target);
	const ask = async (): Promise<string[]> => {
		try {
			const collections = primaryDb(client, 'config').collection<{ _id: string; key?: Document }>(
				'collections',
			);
			return Object.keys((await collections.findOne({ _id }))?.key ?? {});
		} catch (error) {
			if (error instanceof MongoServerError) return [];
			throw error;
		}
	};
	return remember(client, `\0shard key\0${_id}`, ask, () => true);
}

/** Atlas's search and vector indexes, which `readIndexes` leaves out. */
export async function readSearchIndexNames(db: Db, name: string): Promise<string[]> {
	try {
		return (await db.collection(name).listSearchIndexes().toArray()).map((index) => index.name);
	} catch (error) {
		if (NO_SEARCH_INDEX_LIST.includes(serverCodeOf(error))) return [];
		throw error;
	}
}

export async function readIndexes(db: Db, name: string): Promise<IndexDescriptionInfo[]> {
	try {
		return await db.collection(name).indexes();
	} catch (error) {
		if (serverCodeOf(error) === NAMESPACE_NOT_FOUND) return [];
		throw error;
	}
}

function serves({ key, hidden }: IndexDescriptionInfo, path: string): boolean {
	const [first] = Object.keys(key);
	const covers = first.endsWith('$**') ? `${path}.`.startsWith(first.slice(0, -3)) : first === path;
	return covers && !hidden;
}

/** The size of a large collection that has no index for these fields; otherwise 0. */
export function unindexedSize(
	client: MongoClient,
	target: Namespace,
	paths: readonly string[],
): Promise<number> {
	const db = primaryDb(client, target.database);
	const ask = async (): Promise<number> => {
		const indexes = await readIndexes(db, target.collection);
		if (indexes.some((index) => paths.some((path) => serves(index, path)))) return 0;
		const size = await db.collection(target.collection).estimatedDocumentCount();
		return size >= LARGE_COLLECTION ? size : 0;
	};
	// The size feeds a hint only, so a user who may not list indexes still writes.
	const askSafely = (): Promise<number> => ask().catch(() => 0);
	const question = `${namespaceText(target)}\0${paths.join()}`;
	return remember(client, question, askSafely, (size) => size === 0);
}

/** The collation of the unique index on exactly these fields, unless it is the collection's own. */
export function uniqueIndexCollation(
	client: MongoClient,
	target: Namespace,
	paths: readonly string[],
): Promise<Document | undefined> {
	const ask = async (): Promise<Document | undefined> => {
		const indexes = await readIndexes(primaryDb(client, target.database), target.collection).catch(
			(error: unknown) => {
				// A user who may not list indexes still writes, and a view has none.
				if (error instanceof MongoServerError) return [];
				throw error;
			},
		);
		const unique = indexes.filter(
			({ unique, key }) => unique && isDeepStrictEqual(Object.keys(key).sort(), paths.toSorted()),
		);
		const collation = unique.find((index) => index.collation)?.collation;
		const own = indexes.find(({ name }) => name === '_id_')?.collation;
		if (unique.length === 0 || isDeepStrictEqual(collation, own)) return undefined;
		return collation ?? { locale: 'simple' };
	};
	return remember(
		client,
		`\0collation\0${namespaceText(target)}\0${paths.join()}`,
		ask,
		() => true,
	);
}
