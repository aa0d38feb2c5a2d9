import { setTimeout as sleep } from 'node:timers/promises';

import type { IRun, ITriggerFunctions } from 'n8n-workflow';

import type { BatchResult } from '../../core/stream/model/host';
import { messageOf } from '../../core/support/errors';
import {
	asOneItem,
	asSeparateItems,
	type BatchMetadata,
	type SerializableBatch,
} from './executionInput';

const ENGINE_REFUSAL = /cannot run a trigger that waits/i;
/** About what an execution costs: the pace for an engine that gives no word of its progress. */
const UNREPORTED_EXECUTION_MS = 100;

function resultOf(run: IRun | undefined): BatchResult {
	const { error, lastNodeExecuted } = run?.data?.resultData ?? {};
	switch (run?.status) {
		case 'success':
		case 'waiting': // n8n has stored the execution with its items, and resumes it by itself.
			return { status: 'succeeded' };
		case 'error': {
			const text = [error?.message ?? 'The execution failed', error?.description]
				.filter(Boolean)
				.join('. ');
			return { status: 'failed', reason: lastNodeExecuted ? `${lastNodeExecuted}: ${text}` : text };
		}
		default:
			return {
				status: 'interrupted',
				reason: `The execution ended as "${run?.status ?? 'unknown'}"`,
			};
	}
}

/** Starts an execution with these items, and says how it ended. */
export async function runExecution(
	context: ITriggerFunctions,
	batch: SerializableBatch,
	metadata: BatchMetadata,
	needsResult: boolean,
): Promise<BatchResult> {
	const done = context.helpers.createDeferredPromise<IRun>();
	try {
		context.emit([asOneItem(batch, metadata)], undefined, done);
		return resultOf(await done.promise);
	} catch (error) {
		const reason = messageOf(error);
		if (!ENGINE_REFUSAL.test(reason)) {
			const remedy = /cancel/i.test(reason)
				? undefined
				: "The batch is delivered again. See n8n's log for more.";
			return { status: 'interrupted', reason, remedy };
		}
	}
	if (needsResult) {
		return {
			status: 'interrupted',
			reason: "This workflow's engine does not report how an execution ended, so none was started",
			remedy:
				"Switch the workflow back to the standard engine, or set 'Acknowledge' to 'Immediately', which loses the events of a failed execution.",
		};
	}
	context.emit([asSeparateItems(batch.items, metadata)]);
	await sleep(UNREPORTED_EXECUTION_MS);
	return { status: 'succeeded' };
}
