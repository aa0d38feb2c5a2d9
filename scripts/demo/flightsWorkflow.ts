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

/** Keeps a copy of the flights, and the delays of each airport and day, with the nodes' defaults. */
export function flightsWorkflow(
	credential: CredentialReference,
	database: string,
): WorkflowDefinition {
	const trigger = triggerNode(
		credential,
		{ database, collection: { __rl: true, mode: 'name', value: SOURCE } },
		{ name: 'Watch flights', typeVersion: 2 },
	);
	const copy = writeNode(
		credential,
		{ database, collection: COPY },
		{ name: 'Copy', typeVersion: 2 },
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
		{ name: 'Delay by origin and day', typeVersion: 2 },
	);
	return { ...connect(chain(trigger, copy), trigger.name, rollup), name: 'Flights' };
}
