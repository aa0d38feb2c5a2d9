import type { IExecuteFunctions, INodeExecutionData } from 'n8n-workflow';

import { fetchTestEvent, testEventOption } from '../../core/stream/deliver/testEvent';
import type { JsonObject } from '../../core/values/bson/json';
import { readConnection } from '../shared/credential';
import { leaveFailureNotice } from '../shared/failureNotice';
import { toOneLineError } from '../shared/nodeError';
import { hasCurrentStaticData } from '../shared/staticData';
import { leaveTriggerOrigin } from '../shared/triggerOrigin';
import { type BatchMetadata, faultIn, readInput } from './executionInput';
import { type ParameterReader, readSettings } from './readSettings';
import { showBatch } from './showBatch';
import { writeStaticData } from './staticDataStore';

async function testRun(context: IExecuteFunctions): Promise<[JsonObject[], BatchMetadata]> {
	const parameter: ParameterReader = (name, fallback, options) =>
		context.getNodeParameter(name, 0, fallback, options);
	const target = await readConnection(context);
	const { items, ...metadata } = await fetchTestEvent(
		target,
		readSettings(context, parameter, target),
		testEventOption.parse(parameter('testEvent', testEventOption.default)),
		context.getExecutionCancelSignal() ?? new AbortController().signal,
	);
	return [items, metadata];
}

/** The first step of every execution. In the editor it fetches the test event as well. */
export async function beginExecution(context: IExecuteFunctions): Promise<INodeExecutionData[]> {
	const fault = faultIn(context.getInputData());
	if (fault) throw toOneLineError(context.getNode(), fault);
	const [items, metadata] = readInput(context.getInputData()) ?? (await testRun(context));
	if (metadata.checkpoint !== undefined && hasCurrentStaticData(context)) {
		writeStaticData(context, metadata.checkpoint);
	}
	leaveTriggerOrigin(context, metadata.origin);
	if (metadata.failureNotice) leaveFailureNotice(context, metadata.failureNotice);
	showBatch(context, metadata, items.length);
	const pairedItem = { item: 0 };
	return items.map((json) => ({ json, pairedItem }));
}
