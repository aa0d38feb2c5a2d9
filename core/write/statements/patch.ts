import type { Document } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';

/** One change to a stored document. Each element of `path` is a literal name or an array index. */
export type Edit =
	| { kind: 'set'; path: string[]; value: unknown }
	| { kind: 'remove'; path: string[] }
	| { kind: 'truncate'; path: string[]; size: number }
	| { kind: 'ensureObject'; path: string[] };

interface EditTree {
	edit?: Edit;
	children: Map<string, EditTree>;
}

/** Each level of a path costs the pipeline several of the 200 levels that a command may nest. */
export const MAX_PIPELINE_PATH_LENGTH = 20;

export const isOrdinaryName = (name: string): boolean => /^[^$.][^.]*$/.test(name);
/** The server sorts numbers by their value, and other names by their UTF-8. */
const sortsAsText = (name: string): boolean => /^[A-Za-z_][ -~]*$/.test(name);
export const isIndex = (name: string): boolean => /^(0|[1-9]\d{0,6})$/.test(name);

/** Whether `$set` and `$unset` can express the edit. They would read `$[]` or a dot in a name as syntax. */
export const fitsOperators = (edit: Edit): boolean =>
	(edit.kind === 'set' || edit.kind === 'remove') && edit.path.every(isOrdinaryName);

/** `$set` adds a subdocument's new fields in the order of their names, whatever order it is given. */
export function isInNameOrder(edits: readonly Edit[]): boolean {
	const lastNames = new Map<string, string>();
	return edits.every(({ kind, path }) => {
		if (kind !== 'set') return true;
		const [parent, name] = [path.slice(0, -1).join('.'), path[path.length - 1]];
		const before = lastNames.get(parent);
		lastNames.set(parent, name);
		return before === undefined || (before < name && sortsAsText(before) && sortsAsText(name));
	});
}

export function toOperators(edits: readonly Edit[]): Document {
	const $set = new Map<string, unknown>();
	const $unset = new Map<string, unknown>();
	for (const edit of edits) {
		const path = edit.path.join('.');
		if ($set.has(path)) throw overlap(edit.path);
		if (edit.kind === 'set') $set.set(path, edit.value);
		else $unset.set(path, true);
	}
	return { ...($set.size > 0 && { $set }), ...($unset.size > 0 && { $unset }) };
}

export function overlap(path: string[]): StreamsError {
	return new StreamsError(
		'INVALID_VALUE',
		`The item sets "${path.join('.')}" more than once`,
		'Give either the whole subdocument or dotted names inside it, not both.',
	);
}

function toTree(edits: readonly Edit[]): EditTree {
	const root: EditTree = { children: new Map() };
	const isFinal = (edit?: Edit): boolean => edit?.kind === 'set' || edit?.kind === 'remove';
	for (const edit of edits) {
		if (edit.path.length > MAX_PIPELINE_PATH_LENGTH) {
			throw new StreamsError(
				'INVALID_VALUE',
				`"${edit.path.slice(0, 3).join('.')}…" is changed more than ${MAX_PIPELINE_PATH_LENGTH} levels deep`,
				inHostWords`Write the whole document: use 'Replace', or have the trigger look up the full document.`,
			);
		}
		let node = root;
		for (const name of edit.path) {
			if (isFinal(node.edit)) throw overlap(edit.path);
			const child = node.children.get(name) ?? { children: new Map() };
			node.children.set(name, child);
			node = child;
		}
		if (node.edit || (isFinal(edit) && node.children.size > 0)) throw overlap(edit.path);
		node.edit = edit;
	}
	return root;
}

const isObject = (value: unknown): Document => ({ $eq: [{ $type: value }, 'object'] });

/** A stored field or element. Like every expression below, it reads its parent from `$$old`. */
function storedChild(name: string): unknown {
	const field = isOrdinaryName(name)
		? `$$old.${name}`
		: { $getField: { field: { $literal: name }, input: '$$old' } };
	const element = isIndex(name)
		? { $cond: [{ $isArray: '$$old' }, { $arrayElemAt: ['$$old', Number(name)] }, null] }
		: null;
	return { $cond: [isObject('$$old'), field, element] };
}

function editedObject(names: string[], removed: string[]): Document {
	const stored = { $cond: [isObject('$$old'), '$$old', {}] };
	const isKept = { $not: [{ $in: ['$$this.k', { $literal: removed }] }] };
	const kept = { $arrayToObject: { $filter: { input: { $objectToArray: stored }, cond: isKept } } };
	const changed = { $arrayToObject: { $zip: { inputs: [{ $literal: names }, '$$values'] } } };
	return { $mergeObjects: [removed.length > 0 ? kept : stored, changed] };
}

function editedArray(indexes: number[]): Document {
	const length = { $max: [{ $size: '$$old' }, indexes.reduce((a, b) => Math.max(a, b), -1) + 1] };
	const stored = {
		$cond: [{ $lt: ['$$this', { $size: '$$old' }] }, { $arrayElemAt: ['$$old', '$$this'] }, null],
	};
	const element = {
		$let: {
			vars: { at: { $indexOfArray: [indexes, '$$this'] } },
			in: { $cond: [{ $lt: ['$$at', 0] }, stored, { $arrayElemAt: ['$$values', '$$at'] }] },
		},
	};
	return { $map: { input: { $range: [0, length] }, in: element } };
}

function edited({ edit, children }: EditTree, stored: unknown): Document {
	if (edit?.kind === 'set') return { $literal: edit.value };
	const isRemoved = ([, child]: [string, EditTree]): boolean => child.edit?.kind === 'remove';
	const removed = [...children].filter(isRemoved).map(([name]) => name);
	const changed = [...children].filter((child) => !isRemoved(child));
	const names = changed.map(([name]) => name);
	const values = changed.map(([name, child]) => edited(child, storedChild(name)));

	// Only the stored value tells whether "0" is an index or a name.
	const mayBeArray = edit?.kind === 'truncate' || (names.length > 0 && names.every(isIndex));
	const object = editedObject(names, removed);
	const result = mayBeArray
		? { $cond: [{ $isArray: '$$old' }, editedArray(names.map(Number)), object] }
		: object;
	const old =
		edit?.kind === 'truncate'
			? { $slice: [{ $cond: [{ $isArray: [stored] }, stored, []] }, edit.size] }
			: stored;
	return { $let: { vars: { old }, in: { $let: { vars: { values }, in: result } } } };
}

/**
 * The edits as one update that cannot fail on the stored document's shape: what stands in the way
 * of a path is replaced. Names and values appear as literals only.
 */
export function toPipeline(edits: readonly Edit[]): Document[] {
	return [{ $replaceWith: edited(toTree(edits), '$$ROOT') }];
}
