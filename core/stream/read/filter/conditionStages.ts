import type { Document } from 'mongodb';

import type { ServerFacts } from '../../../mongo/serverFacts';
import { type Condition, isAboutChange } from '../../settings/conditions';
import type { StreamSettings } from '../../settings/streamSettings';
import { BEFORE, changeQuery } from './changeQuery';
import { conditionExpression } from './conditionExpression';
import { conditionQuery } from './conditionQuery';
import { isObject } from './expressions';

const COMPUTED = 'conditionInputs';
const CHANGES = ['update', 'replace'];

const nameAt = (index: number): string => `condition${index}`;

const outputsImage = ({ lookupFullDocumentBeforeChange: before }: StreamSettings): boolean =>
	before === 'whenAvailable' || before === 'required';

/** What to ask the server for. Conditions use a stored image even where the items are to have none. */
export function imageBeforeChange(
	settings: StreamSettings,
	{ version: [major] }: ServerFacts,
): string | undefined {
	if (outputsImage(settings)) return settings.lookupFullDocumentBeforeChange;
	return settings.conditions.length > 0 && major >= 6 ? 'whenAvailable' : undefined;
}

const meetsAll = (conditions: readonly Condition[], image: string): Document => ({
	$and: [{ [image]: { $type: 'object' } }, ...conditions.map((one) => conditionQuery(one, image))],
});

/** A delete gives no field a value, so it never meets 'Changes To'. */
function passingDeletes(conditions: readonly Condition[]): Document[] {
	if (conditions.some(({ operator }) => operator === 'changedTo')) return [];
	return [{ operationType: 'delete', $or: [{ [BEFORE]: null }, meetsAll(conditions, BEFORE)] }];
}

/** Turns each update or replacement whose document fails the conditions, or is gone, into a delete. */
function deletingStages(conditions: readonly Condition[]): Document[] {
	const holds = conditions.map((condition) => conditionExpression(condition, '$fullDocument'));
	const isChange = { $in: ['$operationType', CHANGES] };
	const ifFailing = (then: string, name: string): Document => ({
		[name]: { $cond: [`$${COMPUTED}`, then, `$${name}`] },
	});
	return [
		{
			$set: {
				[COMPUTED]: { $and: [isChange, { $not: { $and: [isObject('$fullDocument'), ...holds] } }] },
			},
		},
		{
			$set: {
				...ifFailing('delete', 'operationType'),
				...ifFailing('$$REMOVE', 'fullDocument'),
				...ifFailing('$$REMOVE', 'updateDescription'),
			},
		},
	];
}

export function conditionStages(settings: StreamSettings): Document[] {
	const { conditions } = settings;
	if (conditions.length === 0) return [];
	const deletes = settings.onNoLongerMatching === 'delete';
	const onDocument = deletes ? [] : conditions.filter((condition) => !isAboutChange(condition));
	const onChange = conditions
		.filter(isAboutChange)
		.map((condition, at) => changeQuery(condition, `${COMPUTED}.${nameAt(at)}`));
	const computed = onChange.flatMap(({ computed }, at) =>
		computed ? [[nameAt(at), computed]] : [],
	);
	const changes = [
		{ operationType: { $in: CHANGES } },
		...(onDocument.length > 0 ? [meetsAll(onDocument, 'fullDocument')] : []),
		...onChange.map(({ query }) => query),
	];
	const $or = [
		{ operationType: 'insert', ...meetsAll(conditions, 'fullDocument') },
		{ $and: changes },
		...passingDeletes(conditions),
		{ operationType: { $nin: ['insert', ...CHANGES, 'delete'] } },
	];
	return [
		...(computed.length > 0 ? [{ $set: { [COMPUTED]: Object.fromEntries(computed) } }] : []),
		{ $match: { $or } },
		...(deletes ? deletingStages(conditions) : []),
		{ $unset: outputsImage(settings) ? [COMPUTED] : [COMPUTED, BEFORE] },
	];
}
