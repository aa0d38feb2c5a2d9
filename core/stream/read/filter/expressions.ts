import type { Document } from 'mongodb';

import { type DocumentPath, isPosition } from '../../settings/documentPath';

export const isObject = (value: unknown): Document => ({ $eq: [{ $type: value }, 'object'] });

export const filtered = (input: unknown, cond: unknown): Document => ({ $filter: { input, cond } });

/** A list of the values that the path leads to, through lists as a query goes. */
export function valuesAt(start: unknown, path: DocumentPath): Document {
	const step = (input: unknown, name: string): Document => {
		const fieldsIn = (list: unknown): Document => ({
			$let: { vars: { objects: filtered(list, isObject('$$this')) }, in: `$$objects.${name}` },
		});
		const element = isPosition(name) ? [{ $slice: ['$$this', Number(name), 1] }] : [];
		const inList = { $concatArrays: [...element, fieldsIn('$$this')] };
		const found = { $cond: [{ $isArray: '$$this' }, inList, fieldsIn(['$$this'])] };
		return { $reduce: { input, initialValue: [], in: { $concatArrays: ['$$value', found] } } };
	};
	return path.reduce(step, { $cond: [{ $eq: [{ $type: start }, 'missing'] }, [], [start]] });
}
