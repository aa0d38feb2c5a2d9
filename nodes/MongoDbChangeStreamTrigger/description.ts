import type { INodeProperties, NodeHint } from 'n8n-workflow';

import type { DisplayRule } from '../../core/options/displayRule';
import { testEventOption } from '../../core/stream/deliver/testEvent';
import { streamDisplayRules } from '../../core/stream/settings/streamDisplayRules';
import { streamOptions } from '../../core/stream/settings/streamOptions';
import { databaseLocator } from '../shared/locators';
import { displayedIf, optionCollection, optionProperty } from '../shared/optionProperty';
import { withVersionDefaults } from '../shared/versions';
import { changeKinds } from './changeKinds';
import { collectionPickers } from './collectionPicker';
import { conditionsProperty } from './conditionsProperty';
import { startOptions, startParameters, timeZoneHint } from './startFields';

const {
	publishFullDocumentOnly,
	startupMode,
	startAtOperationTime,
	conditions,
	...optionalOptions
} = streamOptions;

type OptionName = keyof typeof optionalOptions;

const COMMON_OPTIONS: Array<keyof typeof streamOptions> = [
	'startupMode',
	'startAtOperationTime',
	'outputExtendedJson',
	'onNoLongerMatching',
	'excludeFields',
	'aggregationPipeline',
	'lookupFullDocument',
	'lookupFullDocumentBeforeChange',
	'maxBatchSize',
	'onFailure',
	'maxAttempts',
	'deadLetterCollection',
	'checkpointStore',
	'checkpointLocation',
	'checkpointName',
	'checkpointDatabase',
	'forceDeleteTempCheckpointLocation',
];

const EXTRAS: Partial<Record<OptionName, Partial<INodeProperties>>> = {
	checkpointStore: { hint: "In queue mode, choose 'MongoDB Collection'" },
};

/** n8n joins a field's display rules with "and", so a field with alternatives is there once for each. */
const WITHOUT_WAITING: DisplayRule[] = [
	{ show: { processingMode: ['continuous'] } },
	{ show: { acknowledge: ['immediately'] }, hide: { processingMode: ['continuous'] } },
];

function fieldsFor(name: OptionName): INodeProperties[] {
	const rules = name === 'maxInFlight' ? WITHOUT_WAITING : [streamDisplayRules[name]];
	return rules.map((rule) =>
		optionProperty(name, optionalOptions[name], {
			...EXTRAS[name],
			...displayedIf(rule, ['publishFullDocumentOnly']),
		}),
	);
}

export const properties: INodeProperties[] = withVersionDefaults([
	databaseLocator,
	...collectionPickers,
	...changeKinds,
	conditionsProperty,
	...startParameters,
	optionProperty('publishFullDocumentOnly', publishFullDocumentOnly),
	optionProperty('testEvent', testEventOption, { noDataExpression: true }),
	optionCollection(
		[...startOptions, ...(Object.keys(optionalOptions) as OptionName[]).flatMap(fieldsFor)],
		COMMON_OPTIONS,
	),
]);

export const hints: NodeHint[] = [
	timeZoneHint,
	// While a test run waits, n8n itself shows only a spinner.
	{
		message:
			"A test run waits until you change a document in MongoDB. To see an item at once, set 'Test With' to 'Recent Change'.",
		type: 'info',
		location: 'outputPane',
		whenToDisplay: 'beforeExecution',
		displayCondition: '={{ $parameter.testEvent === "nextChange" }}',
	},
];
