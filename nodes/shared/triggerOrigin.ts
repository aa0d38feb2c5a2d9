import type { IExecuteFunctions, ITaskMetadata } from 'n8n-workflow';

import type { TriggerOrigin } from '../../core/origin';
import { runsOf } from './runData';

const KEY = 'mongoDbStreamsOrigin';

type OriginMetadata = ITaskMetadata & { [KEY]?: TriggerOrigin };

export function leaveTriggerOrigin(context: IExecuteFunctions, origin: TriggerOrigin): void {
	// The flow context is saved with the execution, so a retry of that execution still has it.
	context.getContext('flow')[KEY] = origin;
	// For "Execute step" the editor sends the earlier runs with their metadata, but no flow context.
	// A live batch stays out of it, since a test must never pass for a delivery of that batch.
	const metadata: OriginMetadata = { [KEY]: origin };
	if (!origin.batch) context.setMetadata(metadata);
}

function originOfEarlierTest(context: IExecuteFunctions): TriggerOrigin | undefined {
	// Only a test run starts from earlier output, and its retry has the mode of any retry.
	if (!['manual', 'retry'].includes(context.getMode())) return undefined;
	return context
		.getParentNodes(context.getNode().name)
		.map(({ name }) => (runsOf(context, name)?.at(-1)?.metadata as OriginMetadata)?.[KEY])
		.find((origin) => origin !== undefined);
}

/** Undefined when the trigger did not start this execution, or its data is pinned. */
export function readTriggerOrigin(context: IExecuteFunctions): TriggerOrigin | undefined {
	const origin = context.getContext('flow')[KEY] as TriggerOrigin | undefined;
	return origin ?? originOfEarlierTest(context);
}
