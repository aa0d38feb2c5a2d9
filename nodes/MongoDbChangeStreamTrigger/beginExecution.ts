import type { IExecuteFunctions, INodeExecutionData } from 'n8n-workflow';

import { fetchTestEvent, testEventOption } from '../../core/stream/testEvent';
import { readConnection } from '../shared/credential';
import { leaveTriggerOrigin } from '../shared/triggerOrigin';
import { type Envelope, envelopeOf } from './envelope';
import { type ParameterReader, readSettings } from './readSettings';
import { writeStaticData } from './staticDataStore';

async function testRun(context: IExecuteFunctions): Promise<[INodeExecutionData[], Envelope]> {
	const parameter: ParameterReader = (name, fallback, options) =>
		context.getNodeParameter(name, 0, fallback, options);
	const target = await readConnection(context);
	const { items, ...envelope } = await fetchTestEvent(
		target,
		readSettings(context, parameter, target),
		testEventOption.parse(parameter('testEvent', testEventOption.default)),
		context.getExecutionCancelSignal() ?? new AbortController().signal,
	);
	return [items.map((json) => ({ json })), envelope];
}

function showNotes(context: IExecuteFunctions, { warnings, lagSeconds, origin }: Envelope): void {
	const show = (type: 'info' | 'warning', message: string): void =>
		context.addExecutionHints({ type, message, location: 'outputPane' });
	for (const warning of warnings) show('warning', warning);
	if (origin.batch?.isCopy)
		show('info', 'These are existing documents. Changes follow after the copy.');
	if (lagSeconds !== undefined) show('info', `This batch is ${lagSeconds} s behind the server`);
}

/** The first step of every execution. In the editor it fetches the test event as well. */
export async function beginExecution(context: IExecuteFunctions): Promise<INodeExecutionData[]> {
	const input = context.getInputData();
	const emitted = envelopeOf(input);
	const [items, envelope] = emitted ? [input, emitted] : await testRun(context);
	if (envelope.checkpoint !== undefined) writeStaticData(context, envelope.checkpoint);
	leaveTriggerOrigin(context, envelope.origin);
	showNotes(context, envelope);
	return items.map(({ json }, item) => ({ json, pairedItem: { item } }));
}
