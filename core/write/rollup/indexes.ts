import { isDeepStrictEqual } from 'node:util';

import type { IndexDescription, MongoClient } from 'mongodb';

import {
	collectionFacts,
	forgetCollectionFacts,
	type Namespace,
	namespaceText,
	readIndexes,
} from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { BoundedCache } from '../../support/boundedCache';
import { StreamsError } from '../../support/errors';
import { documentOf } from '../../values/bson/documents';
import type { RollupPlan } from './plan';

const INDEX_CLASH_CODES = [85, 86];

const ensured = new WeakMap<MongoClient, BoundedCache<string, true>>();

export function groupIndexes({ timeUnit, textFields, language }: RollupPlan): IndexDescription[] {
	const wanted: IndexDescription[] = [];
	if (timeUnit)
		wanted.push({ name: `id_${timeUnit}`, key: { id: 1, [timeUnit]: 1 }, unique: true });
	if (textFields.length > 0) {
		const key = documentOf(textFields.map((name) => [name, 'text']));
		wanted.push({ name: textFields.join('_'), key, default_language: language });
	}
	return wanted;
}

async function createIndex(
	client: MongoClient,
	target: Namespace,
	index: IndexDescription,
): Promise<void> {
	const db = primaryDb(client, target.database);
	try {
		await db.collection(target.collection).createIndexes([index]);
	} catch (error) {
		const name = namespaceText(target);
		const code = serverCodeOf(error) ?? 0;
		if (code === ServerCode.duplicateKey) {
			throw new StreamsError(
				'WRITE_REFUSED',
				`The unique index ${index.name} cannot be built, because ${name} holds documents that are not this rollup's`,
				'Write the rollup to a collection of its own.',
				{ cause: error },
			);
		}
		if (!INDEX_CLASH_CODES.includes(code)) throw error;
		const existing = await readIndexes(db, target.collection);
		const conflicting = existing.find((other) =>
			index.unique ? isDeepStrictEqual(other.key, index.key) : other.weights,
		);
		const isEquivalent = index.unique
			? conflicting?.unique && !conflicting.partialFilterExpression
			: conflicting?.default_language === index.default_language &&
				isDeepStrictEqual(
					Object.keys(conflicting?.weights ?? {}).sort(),
					Object.keys(index.key).sort(),
				);
		if (isEquivalent) return;
		const need = index.unique
			? `a unique index on ${Object.keys(index.key).join(' and ')}`
			: `a text index on ${Object.keys(index.key).join(', ')} in the language ${index.default_language}, and a collection can have only one`;
		throw new StreamsError(
			'WRITE_REFUSED',
			`The index "${conflicting?.name ?? index.name}" of ${name} is in the way: the rollup needs ${need}`,
			'Drop that index, or write to another collection. The rollup then builds its own.',
			{ cause: error },
		);
	}
}

/** Creates the rollup's indexes once for each collection UUID, which changes with a drop. */
export async function ensureIndexes(
	client: MongoClient,
	target: Namespace,
	wanted: IndexDescription[],
): Promise<void> {
	const { type, options, uuid } = await collectionFacts(client, target, true);
	if (type !== 'collection' || options.capped) {
		throw new StreamsError(
			'INVALID_OPTION',
			`${namespaceText(target)} is a view, a capped or a time-series collection, where a group cannot be updated`,
			'Write the rollup to an ordinary collection.',
		);
	}
	const known = ensured.get(client) ?? new BoundedCache<string, true>(1000);
	ensured.set(client, known);
	const keyFor = (id?: string): string => JSON.stringify([target, id, wanted]);
	if (wanted.length === 0 || known.has(keyFor(uuid))) return;

	for (const index of wanted) await createIndex(client, target, index);
	if (uuid === undefined) forgetCollectionFacts(client);
	known.set(keyFor((await collectionFacts(client, target, true)).uuid), true);
}
