import type { IExecuteFunctions } from 'n8n-workflow';

/** Writes to n8n's log, under the names of the workflow and the node. */
export function log(
	context: Pick<IExecuteFunctions, 'getWorkflow' | 'getNode' | 'logger'>,
	level: 'info' | 'warn' | 'error',
	message: string,
): void {
	const { id: workflowId, name } = context.getWorkflow();
	context.logger[level](`[${name} / ${context.getNode().name}] ${message}`, { workflowId });
}
