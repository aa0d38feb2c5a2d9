import type { Document } from 'mongodb';

import { type ActionEdit, comparableTypes } from './actionEdits';
import type { DocumentKey } from './documentKey';

/** What the server's error holds when a stage refuses, followed by the row's path. */
export const MISFIT_MARK = 'cannot apply the action on ';

const hasType = (value: unknown, types: string[]): Document => ({
	$in: [{ $type: value }, ['missing', ...types]],
});

/** A pipeline can fail only by a conversion. One of a constant would fail before the stage runs. */
const misfit = ({ row }: ActionEdit, value: unknown): Document => ({
	$toInt: { $concat: [{ $literal: `${MISFIT_MARK}${row.path}: ` }, { $type: value }] },
});

/** The field's new value from `$$old`, which is missing for an absent field. */
function newValue(edit: ActionEdit): unknown {
	const value = { $literal: edit.value };
	const { action } = edit.row;
	const ifStored = (types: string[], result: unknown): Document => ({
		$cond: [hasType('$$old', types), result, misfit(edit, '$$old')],
	});
	const list = { $ifNull: ['$$old', []] };
	const appended = { $concatArrays: [list, [value]] };
	const sameKind = comparableTypes(edit.value) ?? [];
	switch (action) {
		case 'set':
		case 'setOnInsert':
			return value;
		case 'unset':
			return '$$REMOVE';
		case 'increment':
			return ifStored(sameKind, { $add: [{ $ifNull: ['$$old', 0] }, value] });
		case 'min':
			return ifStored(sameKind, { $min: ['$$old', value] });
		case 'max':
			return ifStored([...sameKind, 'null'], { $max: ['$$old', value] });
		case 'push':
			return ifStored(['array'], appended);
		case 'addToSet':
			return ifStored(['array'], { $cond: [{ $in: [value, list] }, '$$old', appended] });
		case 'pull':
			return ifStored(['array'], { $filter: { input: list, cond: { $ne: ['$$this', value] } } });
	}
}

/** `$$old` with the edit made at these steps below it. */
function editedAt(edit: ActionEdit, steps: readonly string[]): unknown {
	const onlyRemoves = edit.row.action === 'pull' || edit.row.action === 'unset';
	let result = newValue(edit);
	if (steps.length > 0) {
		const place = { field: { $literal: steps[0] }, input: { $ifNull: ['$$old', {}] } };
		const value = {
			$let: { vars: { old: { $getField: place } }, in: editedAt(edit, steps.slice(1)) },
		};
		const changed = { $setField: { ...place, value } };
		result = { $cond: [hasType('$$old', ['object']), changed, misfit(edit, '$$old')] };
	}
	return onlyRemoves ? { $cond: [hasType('$$old', []), '$$REMOVE', result] } : result;
}

const editedRoot = (edit: ActionEdit, root: unknown): Document => ({
	$let: { vars: { old: root }, in: editedAt(edit, edit.steps) },
});

/** An upsert starts from the filter's fields, and generates its `_id` after the last stage. */
function isNewDocument({ paths }: DocumentKey): Document {
	const names = [...new Set(paths.map((path) => path.split('.')[0]))];
	return names.includes('_id')
		? { $eq: [{ $size: { $objectToArray: '$$ROOT' } }, names.length] }
		: hasType('$_id', []);
}

/**
 * The actions as the first stages of an update. Operators cannot name a field such as "Qty." or
 * `$price`, and one update cannot hold both operators and stages.
 */
export function actionStages(edits: readonly ActionEdit[], key: DocumentKey): Document[] {
	const onInsert = edits.filter(({ row }) => row.action === 'setOnInsert');
	const inserted = onInsert.reduce<unknown>((root, edit) => editedRoot(edit, root), '$$ROOT');
	return [
		...(onInsert.length > 0 ? [{ $cond: [isNewDocument(key), inserted, '$$ROOT'] }] : []),
		...edits.filter((edit) => !onInsert.includes(edit)).map((edit) => editedRoot(edit, '$$ROOT')),
	].map(($replaceWith) => ({ $replaceWith }));
}
