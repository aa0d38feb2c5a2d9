import type { IExecuteFunctions, INode } from 'n8n-workflow';

import { explainError, logText } from '../../core/mongo/explainError';
import { allOutcomes, isFault, type WriteReport } from '../../core/write/model/outcome';
import type { WriteRequest } from '../../core/write/model/request';
import { runWrite } from '../../core/write/runWrite';
import { log } from '../shared/log';
import { isTool } from './commitHost';
import { readRequest } from './readRequest';

interface Attempt {
	report: WriteReport;
	/** The first attempt's run index: an agent that retries a tool counts each attempt as a new run. */
	runIndex?: WriteRequest['runIndex'];
}

const lastAttempts = new WeakMap<object, Attempt>();

/**
 * What the attempts of one run share, and no other run has. n8n makes new item objects for each
 * run of a node. An agent may make them for each attempt, but around the same arguments.
 */
function runKey(context: IExecuteFunctions, node: INode): object {
	const [first] = context.getInputData();
	return isTool(node) ? first.json : first;
}

async function attempt(context: IExecuteFunctions, node: INode, last?: Attempt): Promise<Attempt> {
	const earlierOutcomes = last?.report.outcomes;
	let request: WriteRequest | undefined;
	let report: WriteReport;
	let runIndex = last?.runIndex;
	try {
		request = await readRequest(context, node);
		runIndex ??= request.runIndex;
		report = await runWrite({ ...request, earlierOutcomes, runIndex });
	} catch (error) {
		// A thrown error would make n8n pass the input along as written when set to continue.
		const untried = allOutcomes(context.getInputData().length, new Map(), explainError(error));
		report = { outcomes: earlierOutcomes ?? untried, warnings: [] };
	}
	const unexpected = report.outcomes
		.filter(isFault)
		.map(({ cause, error }) => cause ?? error)
		.find(({ code }) => code === 'UNEXPECTED');
	if (unexpected) log(context, 'error', logText(unexpected, request?.connection.secrets));
	return { report, runIndex };
}

/**
 * Writes what earlier attempts of Retry On Fail have left. That may be nothing: n8n also repeats
 * a node that succeeded, if its first output item has a field named `error`.
 */
export async function writeRemaining(
	context: IExecuteFunctions,
	node: INode,
): Promise<WriteReport> {
	if (!node.retryOnFail || context.getInputData().length === 0) {
		return (await attempt(context, node)).report;
	}
	const key = runKey(context, node);
	const last = lastAttempts.get(key);
	if (last && !last.report.outcomes.some(isFault)) return last.report;
	const next = await attempt(context, node, last);
	lastAttempts.set(key, next);
	return next.report;
}
