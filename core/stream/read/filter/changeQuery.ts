// 'Changed' and 'Changes To' read an update's description, never the looked-up document, which may
// have moved on. Where the server stored the document as it was before, that rules out rewrites of
// the same value.
import type { Document } from 'mongodb';

import type { Condition } from '../../settings/conditions';
import { type DocumentPath, isPosition } from '../../settings/documentPath';
import { conditionQuery } from './conditionQuery';
import { filtered, isObject, valuesAt } from './expressions';
import { isKeyOf, isKeyWithin, UPDATED_FIELDS } from './updatePaths';

export const BEFORE = 'fullDocumentBeforeChange';

const HAS_IMAGE = isObject(`$${BEFORE}`);

export interface ChangeQuery {
	/** What `query` expects to find in the event, under the name that was given. */
	computed?: unknown;
	query: Document;
}

/** What the stored image holds under a key of the description. */
function storedAt(key: string): Document {
	const position = { $convert: { input: '$$this', to: 'int', onError: 2 ** 31 - 1 } };
	const fields = { $objectToArray: { $cond: [isObject('$$value'), '$$value', {}] } };
	const named = { $filter: { input: fields, as: 'field', cond: { $eq: ['$$field.k', '$$this'] } } };
	const child = { $let: { vars: { named }, in: { $arrayElemAt: ['$$named.v', 0] } } };
	return {
		$reduce: {
			input: { $split: [key, '.'] },
			initialValue: `$${BEFORE}`,
			in: { $cond: [{ $isArray: '$$value' }, { $arrayElemAt: ['$$value', position] }, child] },
		},
	};
}

const mapped = (list: string, entry: Document): Document => ({
	$map: { input: { $ifNull: [`$updateDescription.${list}`, []] }, in: entry },
});

/** Each has a key `k`, and a new value `v`, a new `size`, or neither if it was removed. */
const EDITS = {
	$concatArrays: [
		UPDATED_FIELDS,
		mapped('removedFields', { k: '$$this' }),
		mapped('truncatedArrays', { k: '$$this.field', size: '$$this.newSize' }),
	],
};

/** Whether `$$edit` changes what lies at `rest` below its key, as far as can be told. */
function editChanges(rest: DocumentPath): Document {
	const size = { $ifNull: ['$$edit.size', -1] };
	const isTruncation = { $gte: [size, 0] };
	const shortened = { $cond: [{ $isArray: '$$old' }, { $slice: ['$$old', size] }, []] };
	const differs = {
		$let: {
			vars: { now: { $cond: [isTruncation, shortened, '$$edit.v'] } },
			in: { $ne: [valuesAt('$$old', rest), valuesAt('$$now', rest)] },
		},
	};
	const mayReach = isPosition(rest[0] ?? '') ? { $lte: [size, Number(rest[0])] } : true;
	return {
		$cond: [HAS_IMAGE, { $let: { vars: { old: storedAt('$$edit.k') }, in: differs } }, mayReach],
	};
}

function changedQuery({ path }: Condition): ChangeQuery {
	const branches = path.map((_, at) => ({
		case: at + 1 < path.length ? isKeyOf('$$edit.k', path, at + 1) : isKeyWithin('$$edit.k', path),
		then: editChanges(path.slice(at + 1)),
	}));
	const byUpdate = {
		$anyElementTrue: [
			{ $map: { input: EDITS, as: 'edit', in: { $switch: { branches, default: false } } } },
		],
	};
	const differs = { $ne: [valuesAt(`$${BEFORE}`, path), valuesAt('$fullDocument', path)] };
	const byReplacement = { $or: [{ $not: [HAS_IMAGE] }, differs] };
	const isUpdate = { $eq: ['$operationType', 'update'] };
	return { query: { $expr: { $cond: [isUpdate, byUpdate, byReplacement] } } };
}

function changedToQuery(condition: Condition, name: string): ChangeQuery {
	const { path } = condition;
	const written = path.map((_, at) => filtered(UPDATED_FIELDS, isKeyOf('$$this.k', path, at + 1)));
	const writesValue = path.map((_, at) =>
		conditionQuery({ ...condition, path: path.slice(at + 1) }, `${name}.depth${at}.v`),
	);
	const replaces = {
		$and: [{ operationType: 'replace' }, conditionQuery(condition, 'fullDocument')],
	};
	return {
		computed: Object.fromEntries(written.map((entries, at) => [`depth${at}`, entries])),
		query: { $or: [...writesValue, replaces], $nor: [conditionQuery(condition, BEFORE)] },
	};
}

/** For an update or a replacement. */
export const changeQuery = (condition: Condition, name: string): ChangeQuery =>
	condition.operator === 'changed' ? changedQuery(condition) : changedToQuery(condition, name);
