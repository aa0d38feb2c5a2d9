import type { NodeHint } from 'n8n-workflow';

import { streamDisplayRules } from '../../core/stream/settings/streamDisplayRules';
import { streamOptions } from '../../core/stream/settings/streamOptions';
import { displayedIf, optionProperty } from '../shared/optionProperty';
import { onlyInVersion } from '../shared/versions';

const startFrom = optionProperty('startupMode', streamOptions.startupMode);

const startTime = optionProperty('startAtOperationTime', streamOptions.startAtOperationTime, {
	type: 'dateTime',
	typeOptions: {},
	hint: "In the time zone of the workflow's settings",
	...displayedIf(streamDisplayRules.startAtOperationTime),
});

export const startParameters = [startFrom, startTime].map((field) => onlyInVersion(2, field));

/** The editor works the condition out in the browser, so `Date` has the zone of the user's clock. */
export const timeZoneHint: NodeHint = {
	message:
		"'Start Time' is read in the workflow's time zone, which differs from your computer's. To enter it by your own clock, choose your 'Timezone' in the workflow's settings.",
	type: 'warning',
	location: 'ndv',
	displayCondition:
		'={{ ($parameter.startupMode || $parameter.options.startupMode) === "timestamp" && $now.offset + new Date().getTimezoneOffset() !== 0 }}',
};

export const startOptions = [
	{
		...startFrom,
		description: 'Where to begin the first time. After that the checkpoint decides.',
	},
	{
		...startTime,
		description:
			'A date and time. As text or an expression it may also be seconds since 1970, or a BSON timestamp.',
	},
].map((field) => onlyInVersion(1, field));
