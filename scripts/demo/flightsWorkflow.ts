import {
	chain,
	connect,
	triggerNode,
	writeNode,
	type CredentialReference,
	type WorkflowDefinition,
} from '../harness/n8n/workflowBuilder';

export const SOURCE = 'flights';
export const COPY = 'flights_copy';
export const ROLLUP = 'delay_by_origin_and_day';

/** Each new flight is copied, and counted into the delays of its airport and day. */
export function flightsWorkflow(
	credential: CredentialReference,
	database: string,
): WorkflowDefinition {
	const trigger = triggerNode(
		credential,
		{
			database,
			collection: SOURCE,
			operationTypes: ['insert'],
			publishFullDocumentOnly: true,
			options: { outputExtendedJson: true },
		},
		{ name: 'New flights' },
	);
	const copy = writeNode(
		credential,
		{ operation: 'replace', database, collection: COPY },
		{ name: 'Copy' },
	);
	const ofDelay = ['sum', 'avg', 'min', 'max', 'stddev'].map((operator) => ({
		operator,
		field: 'delay',
	}));
	const rollup = writeNode(
		credential,
		{
			operation: 'rollup',
			database,
			collection: ROLLUP,
			dimensions: 'origin',
			timeDimension: 'day',
			timeField: 'date',
			metrics: { metric: [{ operator: 'count' }, ...ofDelay] },
		},
		{ name: 'Delay by origin and day' },
	);
	return { ...connect(chain(trigger, copy), trigger.name, rollup), name: 'Flights' };
}
