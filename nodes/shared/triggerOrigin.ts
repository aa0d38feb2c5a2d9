import type { IExecuteFunctions } from 'n8n-workflow';

import type { TriggerOrigin } from '../../core/origin';

// The flow context is saved with the execution, so a retry of that execution still has it.
const KEY = 'mongoDbStreamsOrigin';

type FlowContext = Pick<IExecuteFunctions, 'getContext'>;

export function leaveTriggerOrigin(context: FlowContext, origin: TriggerOrigin): void {
	context.getContext('flow')[KEY] = origin;
}

/** Undefined when the trigger did not start this execution, or its data is pinned. */
export function readTriggerOrigin(context: FlowContext): TriggerOrigin | undefined {
	return context.getContext('flow')[KEY] as TriggerOrigin | undefined;
}
