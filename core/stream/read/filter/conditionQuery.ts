import type { Document } from 'mongodb';

import type { Condition } from '../../settings/conditions';
import { boundsSpelled, valuesSpelled } from './spelledValues';

function equalsAny(field: string, texts: string[]): Document {
	const $in = texts.flatMap(valuesSpelled);
	// A null among the values would match a missing field too.
	return texts.includes('null')
		? { $or: [{ [field]: { $in } }, { [field]: { $type: 'null' } }] }
		: { [field]: { $in } };
}

function liesBeyond(field: string, operator: '$gt' | '$lt', text: string): Document {
	const beyond = (value: unknown): Document => ({ [field]: { [operator]: value } });
	return { $or: boundsSpelled(text).map((bounds) => ({ $and: bounds.map(beyond) })) };
}

/**
 * The query that a document under `prefix` passes if it meets the condition. Every field of a new
 * document has changed, so 'Changed' asks for the field, and 'Changes To' for its value.
 */
export function conditionQuery({ path, operator, texts }: Condition, prefix?: string): Document {
	const field = (prefix ? [prefix, ...path] : path).join('.');
	switch (operator) {
		case 'equals':
		case 'oneOf':
		case 'changedTo':
			return equalsAny(field, texts);
		case 'notEquals':
			return { $nor: [equalsAny(field, texts)] };
		case 'greaterThan':
			return liesBeyond(field, '$gt', texts[0]);
		case 'lessThan':
			return liesBeyond(field, '$lt', texts[0]);
		case 'exists':
		case 'changed':
			return { [field]: { $exists: true } };
	}
}
