import type { Document } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { fieldsOf, isDocument } from '../../values/bson/documents';
import { parsePasted } from '../../values/parseLiteral';

const LABEL = 'Filter Pipeline';
const STREAM_STAGES =
	'$match $project $addFields $set $unset $replaceRoot $replaceWith $redact'.split(' ');
const SPLIT_STAGE = '$changeStreamSplitLargeEvent';
const EVENT_FIELDS = `_id operationType clusterTime wallTime ns to documentKey fullDocument lsid
	fullDocumentBeforeChange updateDescription txnNumber collectionUUID operationDescription`.split(
	/\s+/,
);

export const entriesOf = (value: unknown): [string, unknown][] =>
	isDocument(value) ? fieldsOf(value) : [];

export function stageName(stage: unknown): string {
	return entriesOf(stage)[0]?.[0] ?? '';
}

export function parsePipeline(given: unknown): Document[] {
	const parsed = parsePasted(given, LABEL) ?? [];
	const stages: unknown[] = Array.isArray(parsed) ? parsed : [parsed];
	for (const [index, stage] of stages.entries()) {
		const name = stageName(stage);
		if (entriesOf(stage).length !== 1 || !name.startsWith('$')) {
			throw new StreamsError(
				'INVALID_OPTION',
				`Entry ${index + 1} of '${LABEL}' is not one stage`,
				'Write each stage as a document of its own, such as { $match: { "fullDocument.status": "paid" } }, and several as a list in [ ].',
			);
		}
		if (!STREAM_STAGES.includes(name) && name !== SPLIT_STAGE) {
			throw new StreamsError(
				'INVALID_OPTION',
				`A change stream cannot run the stage ${name}`,
				`Use only ${STREAM_STAGES.join(', ')} in '${LABEL}', and do the rest in later nodes.`,
			);
		}
	}
	// The split stage is added anyway, in the one place where the server takes it.
	return stages.filter((stage) => stageName(stage) !== SPLIT_STAGE) as Document[];
}

function pathsInExpression(expression: unknown): string[] {
	if (typeof expression === 'string')
		return /^\$[^$]/.test(expression) ? [expression.slice(1)] : [];
	if (Array.isArray(expression)) return expression.flatMap(pathsInExpression);
	return entriesOf(expression).flatMap(([key, inner]) =>
		key === '$literal' ? [] : pathsInExpression(inner),
	);
}

export function pathsInQuery(query: unknown): string[] {
	return entriesOf(query).flatMap(([key, inner]) => {
		if (key === '$expr') return pathsInExpression(inner);
		if (!key.startsWith('$')) return key;
		return Array.isArray(inner) ? inner.flatMap(pathsInQuery) : [];
	});
}

const isSwitch = (value: unknown): boolean =>
	typeof value === 'number' || typeof value === 'boolean';

function pathsRead(name: string, body: unknown): string[] {
	if (name === '$match') return pathsInQuery(body);
	if (name === '$unset') return [body].flat().map(String);
	const switched = entriesOf(body).filter(([, value]) => name === '$project' && isSwitch(value));
	return [...switched.map(([path]) => path), ...pathsInExpression(body)];
}

/** A path that no event has is legal and matches nothing, which is rarely what was meant. */
export function pipelineWarnings(stages: Document[]): string[] {
	const rootOf = (path: string): string => path.split('.')[0];
	const known = new Set(EVENT_FIELDS);
	const unknown = new Set<string>();
	for (const [[name, body]] of stages.map(entriesOf)) {
		for (const path of pathsRead(name, body)) if (!known.has(rootOf(path))) unknown.add(path);
		if (name === '$replaceRoot' || name === '$replaceWith') break;
		if (name !== '$match') for (const [path] of entriesOf(body)) known.add(rootOf(path));
	}
	return [...unknown].map(
		(path) =>
			`'${LABEL}' uses the path "${path}", which no change event has. A document's fields are under fullDocument: write "fullDocument.${path}".`,
	);
}
