import type { ITriggerFunctions } from 'n8n-workflow';

import type { StreamsError } from '../../core/support/errors';
import { toOneLineError } from '../shared/nodeError';
import { sealFault } from './envelope';

/** Shows the fault as a failed execution, which also starts the error workflow. */
export function reportFault(context: ITriggerFunctions, error: StreamsError): void {
	const node = context.getNode();
	if (typeof context.saveFailedExecution === 'function') {
		return context.saveFailedExecution(toOneLineError(node, error));
	}
	// Before n8n-workflow 2.7 only an execution can fail, so one is started for `execute()` to fail.
	// A node that is set to continue would hand its input to the next node as if it were an event.
	const continues = node.continueOnFail || (node.onError ?? 'stopWorkflow') !== 'stopWorkflow';
	if (!continues) context.emit([sealFault(error)]);
}
