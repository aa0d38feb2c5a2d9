import type { Document } from 'mongodb';

import type { DocumentPath } from '../../settings/documentPath';
import { filtered } from './expressions';
import { isKeyOf, isKeyWithin, UPDATED_FIELDS } from './updatePaths';

const ENTRIES = 'updatedEntries';

/** The objects that hold an excluded field, each with the paths to leave out below it. */
function holdersOf(paths: readonly DocumentPath[]): { path: DocumentPath; below: string[] }[] {
	const holders = new Map<string, string[]>();
	for (const path of paths) {
		for (let length = 1; length < path.length; length++) {
			const name = path.slice(0, length).join('.');
			holders.set(name, [...(holders.get(name) ?? []), path.slice(length).join('.')]);
		}
	}
	return [...holders].map(([name, below]) => ({ path: name.split('.'), below }));
}

/**
 * `$unset` cannot reach the value under a key such as "cards.1". So each updated value is first put
 * into a list, under a plain name that says which holder it is.
 */
export function exclusionStages(paths: readonly DocumentPath[]): Document[] {
	if (paths.length === 0) return [];
	const isKept = (key: string): Document => ({
		$not: { $or: paths.map((path) => isKeyWithin(key, path)) },
	});
	const keptFields = (object: string): Document => ({
		$arrayToObject: filtered({ $objectToArray: object }, isKept('$$this.k')),
	});
	const ifPresent = (value: string, kept: (value: string) => Document): Document => ({
		$cond: [{ $ifNull: [value, false] }, kept(value), '$$REMOVE'],
	});
	const holders = holdersOf(paths);
	const holderName = holders.reduce<unknown>(
		(other, { path }, at) => ({
			$cond: [isKeyOf('$$this.k', path, path.length), `holder${at}`, other],
		}),
		'other',
	);
	const wrapped = { k: '$$this.k', v: { $arrayToObject: [[{ k: holderName, v: '$$this.v' }]] } };
	const unwrapped = {
		k: '$$this.k',
		v: {
			$let: {
				vars: { only: { $objectToArray: '$$this.v' } },
				in: { $arrayElemAt: ['$$only.v', 0] },
			},
		},
	};
	const part = (name: string, kept: (value: string) => Document): Document => ({
		[name]: ifPresent(`$updateDescription.${name}`, kept),
	});
	const description = {
		...part('updatedFields', () => ({
			$arrayToObject: { $map: { input: `$${ENTRIES}`, in: unwrapped } },
		})),
		...part('removedFields', (list) => filtered(list, isKept('$$this'))),
		...part('truncatedArrays', (list) => filtered(list, isKept('$$this.field'))),
		...part('disambiguatedPaths', keptFields),
	};
	const names = paths.map((path) => path.join('.'));
	return [
		{
			$set: {
				[ENTRIES]: { $map: { input: filtered(UPDATED_FIELDS, isKept('$$this.k')), in: wrapped } },
			},
		},
		{
			$unset: [
				...names.flatMap((name) => [`fullDocument.${name}`, `fullDocumentBeforeChange.${name}`]),
				...holders.flatMap(({ below }, at) =>
					below.map((name) => `${ENTRIES}.v.holder${at}.${name}`),
				),
			],
		},
		{
			$set: {
				updateDescription: ifPresent('$updateDescription', () => description),
				// It holds the shard key.
				documentKey: ifPresent('$documentKey', keptFields),
			},
		},
		{ $unset: ENTRIES },
	];
}
