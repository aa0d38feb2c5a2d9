import type { IExecuteFunctions, INodeExecutionData } from 'n8n-workflow';

import { fetchTestEvent, testEventOption } from '../../core/stream/deliver/testEvent';
import type { JsonObject } from '../../core/values/bson/json';
import { readConnection } from '../shared/credential';
import { toOneLineError } from '../shared/nodeError';
import { hasCurrentStaticData } from '../shared/staticData';
import { leaveTriggerOrigin } from '../shared/triggerOrigin';
import { type BatchMetadata, faultIn, readInput } from './executionInput';
import { type ParameterReader, readSettings } from './readSettings';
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

function showHints(
	context: IExecuteFunctions,
	{ warnings, lagSeconds, origin }: BatchMetadata,
): void {
	const show = (type: 'info' | 'warning', message: string): void =>
		context.addExecutionHints({ type, message, location: 'outputPane' });
	for (const warning of warnings) show('warning', warning);
	if (origin.batch?.isCopy)
		show('info', 'These are existing documents. Changes follow after the copy.');
	if (lagSeconds !== undefined) show('info', `This batch is ${lagSeconds} s behind the server`);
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
	showHints(context, metadata);
	const pairedItem = { item: 0 };
	return items.map((json) => ({ json, pairedItem }));
}
