import type { Document } from 'mongodb';

import type { Condition } from '../../settings/conditions';
import { valuesAt } from './expressions';
import { boundsSpelled, valuesSpelled } from './spelledValues';

/** A query compares values of one type only, and leaves NaN out. An expression has to be told. */
function isBeyond(operator: '$gt' | '$lt', $literal: unknown): Document {
	const isComparable = {
		$cond: [
			{ $isNumber: { $literal } },
			{ $and: [{ $isNumber: '$$this' }, { $ne: ['$$this', NaN] }] },
			{ $eq: [{ $type: '$$this' }, { $type: { $literal } }] },
		],
	};
	return { $and: [isComparable, { [operator]: ['$$this', { $literal }] }] };
}

/** What `conditionQuery` asks, as an expression. Only an expression can decide a field's value. */
export function conditionExpression(
	{ path, operator, texts }: Condition,
	document: string,
): Document {
	const found = valuesAt(document, path);
	const elements = { $cond: [{ $isArray: '$$this' }, '$$this', ['$$this']] };
	const input = {
		$reduce: { input: found, initialValue: [], in: { $concatArrays: ['$$value', elements] } },
	};
	const some = (test: Document): Document => ({ $anyElementTrue: [{ $map: { input, in: test } }] });
	const $literal = [...texts.flatMap(valuesSpelled), ...(texts.includes('null') ? [null] : [])];
	const equals = some({ $in: ['$$this', { $literal }] });
	const liesBeyond = (side: '$gt' | '$lt'): Document =>
		some({
			$or: boundsSpelled(texts[0]).map((bounds) => ({
				$and: bounds.map((bound) => isBeyond(side, bound)),
			})),
		});
	switch (operator) {
		case 'equals':
		case 'oneOf':
		case 'changedTo':
			return equals;
		case 'notEquals':
			return { $not: [equals] };
		case 'greaterThan':
			return liesBeyond('$gt');
		case 'lessThan':
			return liesBeyond('$lt');
		case 'exists':
		case 'changed':
			return { $gt: [{ $size: found }, 0] };
	}
}
