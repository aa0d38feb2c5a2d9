import type { IExecuteFunctions } from 'n8n-workflow';

import type { BatchMetadata } from './executionInput';

function copyHint({ copy }: BatchMetadata, version: number): string {
	const progress = copy ? ` of "${copy.collection}": ${copy.copied} of about ${copy.total}` : '';
	return `These are existing documents${progress}.${version === 1 ? ' Changes follow after the copy.' : ''}`;
}

/** Puts what is known of a batch into the trigger's output pane, and into the execution's custom data. */
export function showBatch(
	context: IExecuteFunctions,
	metadata: BatchMetadata,
	count: number,
): void {
	const { warnings, lagSeconds, origin, attempt, failureNotice, copy } = metadata;
	const version = context.getNode().typeVersion;
	const show = (type: 'info' | 'warning', message: string): void =>
		context.addExecutionHints({ type, message, location: 'outputPane' });
	if (failureNotice && attempt !== 1) show('warning', failureNotice);
	for (const warning of warnings) show('warning', warning);
	if (origin.batch?.isCopy) show('info', copyHint(metadata, version));
	if (lagSeconds !== undefined) show('info', `This batch is ${lagSeconds} s behind the server`);

	// n8n keeps ten keys for an execution, and a workflow of version 1 may need them all.
	if (version === 1 || attempt === undefined) return;
	// n8n 1 offers custom data to expressions only.
	const customData = context.customData ?? context.getWorkflowDataProxy(0).$execution.customData;
	customData?.setAll({
		mongoEvents: String(count),
		mongoAttempt: String(attempt),
		...(lagSeconds !== undefined && { mongoLagSeconds: String(lagSeconds) }),
		...(copy && { mongoCopied: `${copy.collection}: ${copy.copied} of about ${copy.total}` }),
	});
}
