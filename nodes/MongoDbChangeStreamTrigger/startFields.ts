import type { INodeProperties } from 'n8n-workflow';

import { streamDisplayRules } from '../../core/stream/settings/streamDisplayRules';
import { streamOptions } from '../../core/stream/settings/streamOptions';
import { displayedIf, optionProperty } from '../shared/optionProperty';
import { onlyInVersion } from '../shared/versions';

const withTime = displayedIf(streamDisplayRules.startAtOperationTime);

const startFrom = optionProperty('startupMode', streamOptions.startupMode);

const startTime = optionProperty('startAtOperationTime', streamOptions.startAtOperationTime, {
	type: 'dateTime',
	typeOptions: {},
	...withTime,
});

/** A hint is fixed text. Only an expression's preview can name the zone of the open workflow. */
const timeZone: INodeProperties = {
	displayName: 'Time Zone',
	name: 'timeZoneNotice',
	type: 'string',
	default: '={{ $now.zoneName }}',
	description: "The zone in which 'Start Time' is read. Change it in the workflow's settings.",
	disabledOptions: withTime.displayOptions,
	...withTime,
};

export const startParameters = [startFrom, startTime, timeZone].map((field) =>
	onlyInVersion(2, field),
);

export const startOptions = [
	{
		...startFrom,
		description: 'Where to begin the first time. After that the checkpoint decides.',
	},
	{
		...startTime,
		description:
			'A date and time. As text or an expression it may also be seconds since 1970, or a BSON timestamp.',
		hint: "In the timezone of the workflow's settings, which may not be yours",
	},
].map((field) => onlyInVersion(1, field));
