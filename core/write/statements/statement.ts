import { type Document, ObjectId } from 'mongodb';

import { fieldOf, fieldsOf, isDocument } from '../../values/bson/documents';
import type { WriteSettings } from '../model/writeSettings';
import { type DocumentKey, filterFor, idKey, readKey } from './documentKey';
import { type Edit, fitsOperators, isOrdinaryName, toOperators, toPipeline } from './patch';

/** What one item asks of the server. */
export interface Statement {
	/** The command that carries it. */
	kind: 'insert' | 'update' | 'delete';
	/** Its entry in that command's list. */
	body: Document;
	/** Writes with the same key keep their order. */
	key: DocumentKey;
	/** What the filter compares, where that is more than `key`. */
	filterKey?: DocumentKey;
	/** False where the server may find nothing to act on. */
	alwaysWrites: boolean;
	id?: unknown;
	idIsGenerated?: boolean;
}

const namesOf = (document: Document): string[] =>
	document instanceof Map ? [...document.keys()] : Object.keys(document);

/** Changes the document in place, since it is the converter's copy. The server moves `_id` to the front. */
function withId(document: Document, id: unknown): Document {
	if (document instanceof Map) return document.set('_id', id);
	document._id = id;
	return document;
}

function removeId(document: Document): void {
	if (document instanceof Map) document.delete('_id');
	else delete document._id;
}

export function insertStatement(given: Document): Statement {
	const givenId = fieldOf(given, '_id') ?? undefined;
	const id = givenId ?? new ObjectId();
	const document = givenId === undefined ? withId(given, id) : given;
	return {
		kind: 'insert',
		body: document,
		key: idKey(id),
		alwaysWrites: true,
		id,
		idIsGenerated: givenId === undefined,
	};
}

export function updateStatement(
	key: DocumentKey,
	update: Document | Document[],
	upsert: boolean,
	id: unknown,
): Statement {
	const body = { q: filterFor(key), u: update, upsert };
	return { kind: 'update', body, key, alwaysWrites: upsert, id };
}

export function replaceStatement(
	key: DocumentKey,
	replacement: Document,
	upsert: boolean,
): Statement {
	const id = fieldOf(replacement, '_id');
	// A replacement may not hold a top-level name such as $price, but a literal may.
	const needsLiteral = namesOf(replacement).some((name) => name.startsWith('$'));
	const update = needsLiteral ? [{ $replaceWith: { $literal: replacement } }] : replacement;
	return updateStatement(key, update, upsert, id);
}

export const filterKeyOf = ({ key, filterKey }: Statement): DocumentKey => filterKey ?? key;

export function deleteStatement(key: DocumentKey, id: unknown): Statement {
	return { kind: 'delete', body: { q: filterFor(key), limit: 1 }, key, alwaysWrites: false, id };
}

/** An update must hold an operator, and this one changes no stored document. */
export function keyOnlyUpdate({ paths, values }: DocumentKey): Document {
	return { $setOnInsert: new Map(paths.map((path, at) => [path, values[at]])) };
}

function leafEdits(path: string[], value: unknown): Edit[] {
	if (!isDocument(value) || path[0] === '_id') return [{ kind: 'set', path, value }];
	const fields = fieldsOf(value);
	if (fields.length === 0) return [{ kind: 'ensureObject', path }];
	return fields.flatMap(([name, inner]) => leafEdits([...path, name], inner));
}

/** The usual update, whose names are neither paths nor syntax, needs no list of edits. */
function plainUpdate(document: Document, key: DocumentKey): Document | undefined {
	const $set = new Map<string, unknown>();
	for (const name of namesOf(document)) {
		if (key.paths.includes(name)) continue;
		if (!isOrdinaryName(name)) return undefined;
		$set.set(name, document instanceof Map ? document.get(name) : document[name]);
	}
	return $set.size > 0 ? { $set } : undefined;
}

function updateFor(document: Document, key: DocumentKey, merges: boolean): Document | Document[] {
	const plain = merges ? undefined : plainUpdate(document, key);
	if (plain) return plain;
	const edits: Edit[] = [];
	for (const [name, value] of fieldsOf(document)) {
		if (key.paths.includes(name)) continue;
		const path = name.split('.');
		// A name such as "Qty." cannot be a path.
		const literal = path.includes('') ? [name] : path;
		if (merges) for (const edit of leafEdits(literal, value)) edits.push(edit);
		else edits.push({ kind: 'set', path: literal, value });
	}
	if (edits.length === 0) return keyOnlyUpdate(key);
	return edits.every(fitsOperators) ? toOperators(edits) : toPipeline(edits);
}

function newDocumentStatement(document: Document, settings: WriteSettings): Statement {
	const hasPaths =
		settings.operation === 'update' && namesOf(document).some((name) => name.includes('.'));
	return hasPaths
		? generatedIdUpsert(document, new ObjectId(), settings)
		: insertStatement(document);
}

/** An insert as an upsert under a generated `_id`: sent twice, it still adds one document. */
export function generatedIdUpsert(
	document: Document,
	id: unknown,
	settings: WriteSettings,
): Statement {
	const key = idKey(id);
	const statement =
		settings.operation === 'update'
			? updateStatement(key, updateFor(document, key, settings.mergeNestedObjects), true, id)
			: replaceStatement(key, withId(document, id), true);
	return { ...statement, id, idIsGenerated: true };
}

/** The statement for an item of insert, replace, update or delete. */
export function itemStatement(document: Document, settings: WriteSettings): Statement {
	const { operation, idPaths, upsertDocument } = settings;
	if (operation === 'insert') return insertStatement(document);
	const id = fieldOf(document, '_id') ?? undefined;
	if (operation === 'delete') return deleteStatement(readKey(document, idPaths, true), id);

	const isKeyedById = idPaths.length === 1 && idPaths[0] === '_id';
	if (id === undefined && isKeyedById && upsertDocument) {
		return newDocumentStatement(document, settings);
	}
	const key = readKey(document, idPaths, operation === 'update');
	// An empty _id column means "none", as it does for an insert.
	if (id === undefined) removeId(document);
	if (operation === 'replace') return replaceStatement(key, document, upsertDocument);
	const update = updateFor(document, key, settings.mergeNestedObjects);
	return updateStatement(key, update, upsertDocument, id);
}
