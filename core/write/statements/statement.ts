import { type Document, ObjectId } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { fieldOf, fieldsOf, isDocument } from '../../values/bson/documents';
import type { FieldAction } from '../model/fieldActions';
import { stepsOf } from '../model/fieldPaths';
import type { WriteSettings } from '../model/writeSettings';
import { type ActionContext, type ActionEdit, actionEdits, addOperators } from './actionEdits';
import { actionStages } from './actionStages';
import { type DocumentKey, filterFor, idKey, isBlankText, readKey } from './documentKey';
import {
	type Edit,
	fitsOperators,
	isOrdinaryName,
	overlap,
	toOperators,
	toPipeline,
} from './patch';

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
	/** A change event, with the whole document that it gives, or else its edits. */
	event?: { _id?: { _data?: unknown }; operationType: string };
	document?: Document;
	edits?: readonly Edit[];
	/** Set where no command can hold the edits, which are then made to the stored document. */
	needsDocument?: boolean;
	/** What the filter compares text by, where that is not the collection's collation. */
	collation?: Document;
	/** The edits that it sends as `$min` or `$max`. */
	comparisons?: ActionEdit[];
}

export interface StatementContext extends ActionContext {
	/** That of the unique index on the ID fields. */
	collation?: Document;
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
function plainUpdate(
	document: Document,
	key: DocumentKey,
	actions: readonly FieldAction[],
): Document | undefined {
	if (!actions.every(({ path }) => isOrdinaryName(path))) return undefined;
	const $set = new Map<string, unknown>();
	for (const name of namesOf(document)) {
		if (key.paths.includes(name)) continue;
		if (!isOrdinaryName(name)) return undefined;
		$set.set(name, document instanceof Map ? document.get(name) : document[name]);
	}
	for (const { path } of actions) $set.delete(path);
	return $set.size > 0 ? { $set } : {};
}

const startsWith = (path: readonly string[], start: readonly string[]): boolean =>
	start.every((step, at) => path[at] === step);

/** Leaves the fields of actions alone. An object that holds one is set field by field. */
function editsBeside(
	taken: readonly string[][],
	path: string[],
	value: unknown,
	merges: boolean,
): Edit[] {
	const action = taken.find((steps) => startsWith(steps, path) || startsWith(path, steps));
	if (!action) return merges ? leafEdits(path, value) : [{ kind: 'set', path, value }];
	if (action.length === path.length) return [];
	if (action.length < path.length || !isDocument(value)) throw overlap(path);
	return fieldsOf(value).flatMap(([name, inner]) =>
		editsBeside(taken, [...path, name], inner, merges),
	);
}

function updateFor(
	document: Document,
	key: DocumentKey,
	actions: readonly ActionEdit[],
	{ mergeNestedObjects, fieldActions, version }: WriteSettings,
): Document | Document[] {
	let operators = mergeNestedObjects ? undefined : plainUpdate(document, key, fieldActions);
	if (!operators) {
		const taken = fieldActions.map(({ path }) => stepsOf(path, version));
		const edits = fieldsOf(document)
			.filter(([name]) => !key.paths.includes(name))
			.flatMap(([name, value]) =>
				editsBeside(taken, stepsOf(name, version), value, mergeNestedObjects),
			);
		if (!edits.every(fitsOperators) || !actions.every(({ steps }) => steps.every(isOrdinaryName))) {
			return [...actionStages(actions, key), ...toPipeline(edits)];
		}
		operators = toOperators(edits);
	}
	return operators.$set || actions.length > 0
		? addOperators(operators, actions)
		: keyOnlyUpdate(key);
}

const isComparison = ({ row }: ActionEdit): boolean => row.action === 'min' || row.action === 'max';

function fieldsStatement(
	document: Document,
	key: DocumentKey,
	id: unknown,
	context: ActionContext,
): Statement {
	const actions = actionEdits(document, context);
	const update = updateFor(document, key, actions, context.settings);
	const statement = updateStatement(key, update, context.settings.upsertDocument, id);
	// A pipeline checks the kinds of what it compares by itself.
	if (actions.some(isComparison) && !Array.isArray(update)) {
		statement.comparisons = actions.filter(isComparison);
	}
	return statement;
}

function newDocumentStatement(document: Document, context: ActionContext): Statement {
	const { operation, fieldActions } = context.settings;
	const hasPaths = operation === 'update' && namesOf(document).some((name) => name.includes('.'));
	return hasPaths || fieldActions.length > 0
		? generatedIdUpsert(document, new ObjectId(), context)
		: insertStatement(document);
}

/** An insert as an upsert under a generated `_id`: sent twice, it still adds one document. */
export function generatedIdUpsert(
	document: Document,
	id: unknown,
	context: ActionContext,
): Statement {
	const key = idKey(id);
	const statement =
		context.settings.operation === 'update'
			? fieldsStatement(document, key, id, context)
			: replaceStatement(key, withId(document, id), true);
	return { ...statement, id, idIsGenerated: true };
}

function checkBlankKey({ paths, values }: DocumentKey, { settings, warn }: ActionContext): void {
	const path = paths[values.findIndex(isBlankText)];
	if (path === undefined) return;
	const problem = `The ID field "${path}" is empty`;
	const remedy = 'Give every item an ID, or filter out those without one, such as empty rows.';
	if (settings.allMatches) {
		const message = `${problem}, so 'All Matches' would change every document where it is empty`;
		throw new StreamsError('INVALID_VALUE', message, remedy);
	}
	if (path !== '_id') warn(`${problem} in some items, which all name one document. ${remedy}`);
}

function keyedStatement(document: Document, id: unknown, context: ActionContext): Statement {
	const { operation, idPaths, upsertDocument, fieldActions } = context.settings;
	const key = readKey(document, idPaths, operation !== 'replace', fieldActions);
	checkBlankKey(key, context);
	if (operation === 'delete') return deleteStatement(key, id);
	// An empty _id column means "none", as it does for an insert.
	if (id === undefined) removeId(document);
	return operation === 'replace'
		? replaceStatement(key, document, upsertDocument)
		: fieldsStatement(document, key, id, context);
}

/** The statement for an item of insert, replace, update or delete. */
export function itemStatement(document: Document, context: StatementContext): Statement {
	const { operation, idPaths, upsertDocument, allMatches } = context.settings;
	if (operation === 'insert') return insertStatement(document);
	const id = fieldOf(document, '_id') ?? undefined;
	const isKeyedById = idPaths.length === 1 && idPaths[0] === '_id';
	if (id === undefined && isKeyedById && upsertDocument && operation !== 'delete' && !allMatches) {
		return newDocumentStatement(document, context);
	}
	const statement = keyedStatement(document, id, context);
	if (allMatches)
		Object.assign(statement.body, operation === 'delete' ? { limit: 0 } : { multi: true });
	if (context.collation) statement.body.collation = statement.collation = context.collation;
	return statement;
}
