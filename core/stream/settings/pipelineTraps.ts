// Pipelines that are legal, and do less than they seem to.
import type { Document } from 'mongodb';

import type { DocumentPath } from './documentPath';
import type { StreamOptions } from './streamOptions';
import { entriesOf, pathsInQuery } from './userPipeline';

type Settings = StreamOptions & {
	stages: Document[];
	excludedPaths: DocumentPath[];
	operationTypes: string[];
};

const UPDATED = 'updateDescription.updatedFields';

function dottedUpdateWarnings(stages: Document[]): string[] {
	const paths = stages
		.flatMap(entriesOf)
		.flatMap(([name, body]) => (name === '$match' ? pathsInQuery(body) : []));
	return [...new Set(paths)].flatMap((path) => {
		const field = path.slice(UPDATED.length + 1);
		if (!path.startsWith(`${UPDATED}.`) || !field.includes('.')) return [];
		return `'Filter Pipeline' matches on "${path}", which misses an update that sets "${field}" by its dotted name. Use 'Conditions' with 'Changed' or 'Changes To', which find the field however the update spells it.`;
	});
}

const isOff = (value: unknown): boolean =>
	value === false || value === '$$REMOVE' || String(value) === '0';

/** The paths of a projection and their values, whether it spells them with dots or nests them. */
const flattened = (body: unknown): [string, unknown][] =>
	entriesOf(body).flatMap(([path, value]): [string, unknown][] => {
		const inner = flattened(value);
		if (inner.length === 0 || inner[0][0].startsWith('$')) return [[path, value]];
		return inner.map(([name, leaf]) => [`${path}.${name}`, leaf]);
	});

function pathsRemoved([name, body]: [string, unknown]): string[] {
	if (name === '$unset') return [body].flat().map(String);
	if (!['$project', '$set', '$addFields'].includes(name)) return [];
	const fields = flattened(body);
	const removed = fields.filter(([, value]) =>
		name === '$project' ? isOff(value) : value === '$$REMOVE',
	);
	const keepsOnlyListed =
		name === '$project' && fields.some(([path, value]) => path !== '_id' && !isOff(value));
	const unlisted = ['updateDescription', 'fullDocumentBeforeChange'].filter(
		(part) => keepsOnlyListed && !fields.some(([path]) => path.split('.')[0] === part),
	);
	return [...removed.map(([path]) => path), ...unlisted];
}

function partialRemovalWarnings(settings: Settings): string[] {
	if (settings.publishFullDocumentOnly) return [];
	const removed = settings.stages.flatMap(entriesOf).flatMap(pathsRemoved);
	const covers = (paths: string[], path: string): boolean =>
		paths.some((other) => `${path}.`.startsWith(`${other}.`));
	const excluded = settings.excludedPaths.map((path) => path.join('.'));
	const hasImage = ['whenAvailable', 'required'].includes(settings.lookupFullDocumentBeforeChange);
	return removed.flatMap((path) => {
		const field = /^fullDocument\.(.+)/.exec(path)?.[1];
		if (!field || covers(excluded, field)) return [];
		// No path reaches a dotted key of the description.
		const inUpdates = field.includes('.') ? UPDATED : `${UPDATED}.${field}`;
		const places = [
			settings.operationTypes.includes('update') &&
				!covers(removed, inUpdates) &&
				'updateDescription',
			hasImage &&
				!covers(removed, `fullDocumentBeforeChange.${field}`) &&
				'fullDocumentBeforeChange',
		].filter(Boolean);
		if (places.length === 0) return [];
		return `'Filter Pipeline' removes "${field}" from fullDocument, but it still arrives in ${places.join(' and ')}. Name it under 'Exclude Fields', which leaves it out everywhere.`;
	});
}

export const pipelineTrapWarnings = (settings: Settings): string[] => [
	...dottedUpdateWarnings(settings.stages),
	...partialRemovalWarnings(settings),
];
