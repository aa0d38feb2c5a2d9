import type { Document } from 'mongodb';

import { fieldOf, fieldsOf, isDocument } from '../../values/bson/documents';

/** True and false stand for a query that may pass anything, and for one that passes nothing. */
type Narrowed = Document | boolean;

/** The queries of the `$match` stages that stand before any other, and so see whole events. */
export function leadingFilters(stages: Document[]): Document[] {
	const queries = stages.map((stage) => fieldOf(stage, '$match'));
	const end = queries.findIndex((query) => !isDocument(query));
	return (end < 0 ? queries : queries.slice(0, end)) as Document[];
}

/** Whether a field with this text, or with null for none, may pass. True where that cannot be told. */
function mayPass(value: string | null, test: unknown): boolean {
	if (!isDocument(test)) return test === value || (value !== null && typeof test === 'object');
	return fieldsOf(test).every(([operator, operand]) => {
		const listed = [operand].flat();
		if (operator === '$eq' || operator === '$in') return listed.some((one) => mayPass(value, one));
		if (operator === '$ne' || operator === '$nin') return !listed.includes(value);
		if (operator === '$exists') return Boolean(operand) === (value !== null);
		return value !== null || operator === '$not' || operand === null;
	});
}

function joined(operator: '$and' | '$or', parts: Narrowed[]): Narrowed {
	const deciding = operator === '$or';
	if (parts.includes(deciding)) return deciding;
	const open = parts.filter((part) => typeof part !== 'boolean');
	return open.length === 0 ? !deciding : { [operator]: open };
}

/** A query that passes at least the events of this type that `query` passes. */
export function narrowedTo(
	type: string,
	query: unknown,
	narrowField: (path: string, test: unknown) => Narrowed,
): Narrowed {
	const parts = (isDocument(query) ? fieldsOf(query) : []).map(([key, test]): Narrowed => {
		if ((key === '$and' || key === '$or') && Array.isArray(test)) {
			return joined(
				key,
				test.map((inner) => narrowedTo(type, inner, narrowField)),
			);
		}
		if (key === 'operationType') return mayPass(type, test);
		return key.startsWith('$') || narrowField(key, test);
	});
	return joined('$and', parts);
}

const NOT_IN_DELETES = /^(?:fullDocument|updateDescription)(?:\.|$)/;

/** Whether the pipeline surely passes no delete. */
export function hidesDeletes(stages: Document[]): boolean {
	const $and = stages.map((stage) => fieldOf(stage, '$match'));
	return !narrowedTo(
		'delete',
		{ $and },
		(path, test) => !NOT_IN_DELETES.test(path) || mayPass(null, test),
	);
}
