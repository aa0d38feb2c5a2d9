import type { Document } from 'mongodb';

import { fieldsOf, isDocument } from '../../../values/bson/documents';
import { leadingFilters, narrowedTo } from '../../settings/pipelineFilters';
import type { StreamSettings } from '../../settings/streamSettings';
import { conditionQuery } from './conditionQuery';

const PREFIX = 'fullDocument.';

/** What equals a value exactly also equals it under any collation. Order and negation differ. */
const isEquality = (test: unknown): boolean =>
	!isDocument(test) || fieldsOf(test).every(([name]) => name === '$eq' || name === '$in');

/**
 * Stages that an index can serve, for the front of a copy's pipeline. They pass at least the
 * documents whose inserts pass the trigger's filters, which still follow and decide.
 */
export function storedFilterStages(
	{ conditions, stages }: StreamSettings,
	isCollated: boolean,
): Document[] {
	const ofConditions = conditions
		.filter(
			({ operator }) => !isCollated || !['notEquals', 'greaterThan', 'lessThan'].includes(operator),
		)
		.map((condition) => conditionQuery(condition));
	const ofPipeline = narrowedTo('insert', { $and: leadingFilters(stages) }, (path, test) =>
		path.startsWith(PREFIX) && (!isCollated || isEquality(test))
			? { [path.slice(PREFIX.length)]: test }
			: true,
	);
	const queries = typeof ofPipeline === 'boolean' ? ofConditions : [...ofConditions, ofPipeline];
	return queries.map(($match) => ({ $match }));
}
