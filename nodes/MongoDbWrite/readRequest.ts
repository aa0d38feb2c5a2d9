import type { IExecuteFunctions } from 'n8n-workflow';

import { messageOf, StreamsError } from '../../core/errors';
import { readDocumentParameter } from '../../core/write/documentParameter';
import type { WriteRequest } from '../../core/write/request';
import { createSettingsResolver, type WriteSettings } from '../../core/write/writeSettings';
import { readConnection } from '../shared/credential';
import { readTriggerOrigin } from '../shared/triggerOrigin';
import { commitHost } from './commitHost';

const LOCATORS = ['database', 'collection'];
const ITEM_SOURCES = ['dataMode', 'document'];

function holdsExpression(value: unknown): boolean {
	if (typeof value === 'string') return value.startsWith('=');
	return typeof value === 'object' && value !== null && Object.values(value).some(holdsExpression);
}

function evaluate(context: IExecuteFunctions, path: string, index: number): unknown {
	try {
		// getNodeParameter would turn the dates inside an expression's object into text.
		const raw = path === 'document' && context.getNode().parameters.document;
		if (typeof raw === 'string' && holdsExpression(raw)) {
			return context.evaluateExpression(raw.slice(1), index);
		}
		return context.getNodeParameter(path, index, '', { extractValue: LOCATORS.includes(path) });
	} catch (error) {
		throw new StreamsError(
			'INVALID_OPTION',
			`The expression in "${path}" cannot be evaluated: ${messageOf(error)}`,
			'Correct the expression, or give the item the fields that it reads.',
		);
	}
}

/** Evaluating a parameter is slow, so only those that hold an expression are read for each item. */
function settingsReader(
	context: IExecuteFunctions,
	resolve: (given: Record<string, unknown>) => WriteSettings,
): (index: number) => WriteSettings {
	const { options, ...topLevel } = context.getNode().parameters;
	const parameters = [
		...Object.entries(topLevel).map(([name, raw]) => ({ name, path: name, raw })),
		...Object.entries(options ?? {}).map(([name, raw]) => ({ name, path: `options.${name}`, raw })),
	].filter(({ path }) => !ITEM_SOURCES.includes(path));
	const varying = parameters.filter(({ raw }) => holdsExpression(raw));
	const fixed = Object.fromEntries(
		parameters
			.filter((parameter) => !varying.includes(parameter))
			.map(({ name, path, raw }) => [
				name,
				LOCATORS.includes(path) ? evaluate(context, path, 0) : raw,
			]),
	);
	if (varying.length === 0) {
		const settings = resolve(fixed);
		return () => settings;
	}
	return (index) => {
		const given = { ...fixed };
		for (const { name, path } of varying) given[name] = evaluate(context, path, index);
		return resolve(given);
	};
}

export async function readRequest(context: IExecuteFunctions): Promise<WriteRequest> {
	const items = context.getInputData();
	const connection = await readConnection(context);
	const isJsonMode = context.getNodeParameter('dataMode', 0, 'inputItem') === 'json';
	return {
		connection,
		itemCount: items.length,
		itemAt: (index) =>
			isJsonMode ? readDocumentParameter(evaluate(context, 'document', index)) : items[index].json,
		settingsAt: settingsReader(context, createSettingsResolver(connection)),
		origin: readTriggerOrigin(context),
		host: commitHost(context, holdsExpression(context.getNode().parameters.database)),
		signal: context.getExecutionCancelSignal(),
		runIndex: context.getWorkflowDataProxy(0).$thisRunIndex as number,
		continuesOnFailure: context.continueOnFail(),
	};
}
