import type { Document } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { Steps } from '../../support/steps';
import { fieldOf, fieldsOf, isDocument } from '../../values/bson/documents';
import { EncodedDocument } from '../../values/bson/encode';
import type { DocumentConverter } from '../../values/toBson';
import { type DocumentKey, filterFor, idKey, keyText, valueAt } from './documentKey';
import {
	type Edit,
	fitsOperators,
	isInNameOrder,
	MAX_PIPELINE_PATH_LENGTH,
	toOperators,
	toPipeline,
} from './patch';
import {
	deleteStatement,
	keyOnlyUpdate,
	replaceStatement,
	type Statement,
	updateStatement,
} from './statement';

/** The parts of a change event that matter here, still as the item's JSON. */
export interface ChangeEvent {
	_id?: { _data?: unknown };
	operationType: string;
	ns?: { db?: unknown; coll?: unknown };
	to?: { db?: unknown; coll?: unknown };
	operationDescription?: unknown;
	documentKey?: unknown;
	fullDocument?: unknown;
	updateDescription?: {
		updatedFields?: unknown;
		removedFields?: unknown;
		truncatedArrays?: unknown;
		disambiguatedPaths?: unknown;
	};
}

const DOCUMENT_EVENTS = ['insert', 'replace', 'update', 'delete'];
const STRUCTURE_EVENTS = [
	'create',
	'modify',
	'drop',
	'rename',
	'dropDatabase',
	'createIndexes',
	'dropIndexes',
];
/** The server's time for a pipeline grows faster than its edits, and its size by 500 bytes with each. */
const MAX_PIPELINE_EDITS = 200;

export function incomplete(what: string): StreamsError {
	return new StreamsError(
		'INVALID_VALUE',
		`The item is not a whole change event: ${what}`,
		inHostWords`Pass the trigger's events on unchanged, and do not have it output the document only. To write plain documents, use the operation 'Replace'.`,
	);
}

export function readChangeEvent(json: unknown): ChangeEvent {
	if (isDocument(json) && typeof fieldOf(json, 'operationType') === 'string') {
		return json as ChangeEvent;
	}
	throw incomplete('it has no "operationType"');
}

export const changesDocument = (event: ChangeEvent): boolean =>
	DOCUMENT_EVENTS.includes(event.operationType);

export const changesStructure = (event: ChangeEvent): boolean =>
	STRUCTURE_EVENTS.includes(event.operationType);

const isPartOfId = (path: string): boolean => path === '_id' || path.startsWith('_id.');

/** `_id`, and after it the shard key if the source is sharded. */
function* readEventKey(event: ChangeEvent, convert: DocumentConverter): Steps<DocumentKey> {
	const documentKey = isDocument(event.documentKey) ? yield* convert(event.documentKey) : {};
	const id = fieldOf(documentKey, '_id');
	if (id === undefined) throw incomplete('it has no "documentKey._id"');
	const others = fieldsOf(documentKey).filter(([path]) => !isPartOfId(path));
	if (others.length === 0) return idKey(id);
	const paths = ['_id', ...others.map(([path]) => path)];
	if (paths.some((path) => path.startsWith('$'))) throw incomplete('its "documentKey" is damaged');
	return { paths, values: [id, ...others.map(([, value]) => value)] };
}

/** A sharded collection takes an upsert only with its own shard key, in which absent counts as null. */
function withShardKey(
	key: DocumentKey,
	shardKey: readonly string[],
	document: Document,
): DocumentKey {
	const lacking = shardKey.filter((path) => !isPartOfId(path) && !key.paths.includes(path));
	return {
		paths: [...key.paths, ...lacking],
		values: [...key.values, ...lacking.map((path) => valueAt(document, path) ?? null)],
	};
}

/**
 * A move between shards is a delete and an insert in either order, so the delete must spare a
 * document with another shard key. One that was mirrored without that field is still deleted.
 */
function deleteUnlessMoved(key: DocumentKey): Statement {
	const [id, ...values] = key.values;
	const statement = deleteStatement(idKey(id), id);
	if (values.length === 0) return statement;
	statement.body.q.$and = key.paths.slice(1).map((path, at) => ({
		$or: [filterFor({ paths: [path], values: [values[at]] }), { [path]: { $exists: false } }],
	}));
	return { ...statement, filterKey: key };
}

function listOf(value: unknown, name: string): unknown[] {
	if (value === undefined || value === null) return [];
	if (Array.isArray(value)) return value;
	throw incomplete(`"${name}" is not a list`);
}

function* readEdits(
	description: NonNullable<ChangeEvent['updateDescription']>,
	convert: DocumentConverter,
): Steps<Edit[]> {
	const { updatedFields, removedFields, truncatedArrays, disambiguatedPaths } = description;
	const pathOf = (name: unknown): string[] => {
		if (typeof name !== 'string') throw incomplete('a path in "updateDescription" is not text');
		const exact = isDocument(disambiguatedPaths) ? fieldOf(disambiguatedPaths, name) : undefined;
		return Array.isArray(exact) ? exact.map(String) : name.split('.');
	};
	const truncations = listOf(truncatedArrays, 'truncatedArrays').map((entry): Edit => {
		const { field, newSize } = (entry ?? {}) as { field?: unknown; newSize?: unknown };
		if (typeof newSize !== 'number' || !Number.isInteger(newSize) || newSize < 0) {
			throw incomplete('a truncated array has no "newSize"');
		}
		return { kind: 'truncate', path: pathOf(field), size: newSize };
	});
	const removals = listOf(removedFields, 'removedFields').map((name): Edit => ({
		kind: 'remove',
		path: pathOf(name),
	}));
	const sets = fieldsOf(yield* convert(updatedFields ?? {})).map(([name, value]): Edit => ({
		kind: 'set',
		path: pathOf(name),
		value,
	}));
	return [...truncations, ...removals, ...sets];
}

function deltaStatement(key: DocumentKey, edits: Edit[], isAcknowledged: boolean): Statement {
	const [id] = key.values;
	const unchanged = (): Statement => updateStatement(key, keyOnlyUpdate(key), false, id);
	if (edits.length === 0) return unchanged();
	const depth = edits.reduce((deepest, { path }) => Math.max(deepest, path.length), 0);
	if (edits.length > MAX_PIPELINE_EDITS || depth > MAX_PIPELINE_PATH_LENGTH) {
		return { ...unchanged(), edits, needsDocument: true };
	}
	// Operators cost the server far less than a pipeline. But a nested path can be refused in a
	// replay, and only an acknowledged write learns of that and passes the event to `ApartWriter`.
	const usesOperators =
		edits.every(fitsOperators) && (depth === 1 || (isAcknowledged && isInNameOrder(edits)));
	const update = usesOperators ? toOperators(edits) : toPipeline(edits);
	return { ...updateStatement(key, update, false, id), edits };
}

/** Under a collation, the lookup for a deleted "ab" finds the "AB" that was inserted after it. */
function hasOtherId(document: object, id: unknown): boolean {
	const found = fieldOf(document, '_id');
	return found !== undefined && found !== id && keyText(idKey(found)) !== keyText(idKey(id));
}

/** A document's events keep their order by `_id`, whichever shard key each of them names. */
const orderedById = (statement: Statement): Statement =>
	statement.key.paths.length === 1
		? statement
		: { ...statement, key: idKey(statement.id), filterKey: statement.key };

/**
 * Undefined for an update of a document that is gone by now: its delete event follows.
 * `shardKey` is the target's, and undefined unless that is behind a mongos.
 */
export function* eventStatement(
	event: ChangeEvent,
	convert: DocumentConverter,
	shardKey?: readonly string[],
	isAcknowledged = true,
): Steps<Statement | undefined> {
	const { operationType, fullDocument, updateDescription } = event;
	const eventKey = yield* readEventKey(event, convert);
	const [id] = eventKey.values;
	let key = shardKey ? eventKey : idKey(id);
	if (operationType === 'delete') {
		return shardKey ? orderedById(deleteStatement(key, id)) : deleteUnlessMoved(eventKey);
	}
	if (fullDocument instanceof EncodedDocument) {
		return { ...updateStatement(key, fullDocument, true, id), document: fullDocument };
	}
	const document = isDocument(fullDocument) ? yield* convert(fullDocument) : undefined;
	const isSuperseded = operationType === 'update' && document && hasOtherId(document, id);
	if (document && !isSuperseded) {
		// Any other event may have changed the shard key, and its new value would upsert a second document.
		if (shardKey && operationType === 'insert') key = withShardKey(key, shardKey, document);
		return orderedById({ ...replaceStatement(key, document, true), id, document });
	}
	if (operationType !== 'update') throw incomplete('it has no "fullDocument"');
	if (isDocument(updateDescription)) {
		const edits = yield* readEdits(updateDescription as object, convert);
		return orderedById(deltaStatement(key, edits, isAcknowledged));
	}
	if (fullDocument === null || isSuperseded) return undefined;
	throw incomplete('it has neither "fullDocument" nor "updateDescription"');
}
