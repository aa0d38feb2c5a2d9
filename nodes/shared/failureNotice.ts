import type { IExecuteFunctions } from 'n8n-workflow';

type FlowContext = Pick<IExecuteFunctions, 'getContext'>;

// Not saved with the execution: once it has waited, or is retried by hand, the trigger has gone on.
const notices = new WeakMap<object, string>();

export function leaveFailureNotice(context: FlowContext, notice: string): void {
	notices.set(context.getContext('flow'), notice);
}

/** What a failure of this execution means for the trigger that started it. */
export const readFailureNotice = (context: FlowContext): string | undefined =>
	notices.get(context.getContext('flow'));
