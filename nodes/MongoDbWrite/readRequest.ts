import {
	type IExecuteFunctions,
	type INode,
	type INodeParameters,
	isResourceLocatorValue,
} from 'n8n-workflow';

import { messageOf, StreamsError } from '../../core/support/errors';
import { documentParameterItem } from '../../core/write/model/documentParameter';
import type { WriteRequest } from '../../core/write/model/request';
import { createSettingsResolver, type WriteSettings } from '../../core/write/model/writeSettings';
import { readConnection } from '../shared/credential';
import { readTriggerOrigin } from '../shared/triggerOrigin';
import { commitHost } from './commitHost';
import { pairing } from './pairing';
import { unwrapRows } from './rowParameters';

const LOCATORS = ['database', 'collection', 'idFieldList'];
const HOLD_VALUES = ['document', 'fieldActions'];
const ITEM_SOURCES = ['dataMode', 'document'];

function holdsExpression(value: unknown): boolean {
	if (typeof value === 'string') return value.startsWith('=');
	return typeof value === 'object' && value !== null && Object.values(value).some(holdsExpression);
}

const RUN_WIDE_PART = /\{\{\s*\$(execution|workflow|vars|env|runIndex)(\.\w+)*\s*\}\}/g;

/** Whether a parameter may differ by item, as any expression may but a plain run reference. */
function dependsOnItem(value: unknown): boolean {
	if (typeof value === 'string')
		return value.startsWith('=') && value.replace(RUN_WIDE_PART, '').includes('{{');
	return typeof value === 'object' && value !== null && Object.values(value).some(dependsOnItem);
}

/** Evaluates each expression by itself, since getNodeParameter turns the dates inside an object into text. */
function evaluateParts(context: IExecuteFunctions, raw: unknown, index: number): unknown {
	if (!holdsExpression(raw)) return raw;
	if (typeof raw === 'string') return context.evaluateExpression(raw.slice(1), index);
	if (Array.isArray(raw)) return raw.map((part) => evaluateParts(context, part, index));
	const parts = Object.entries(raw as object);
	return Object.fromEntries(
		parts.map(([name, part]) => [name, evaluateParts(context, part, index)]),
	);
}

function evaluate(context: IExecuteFunctions, path: string, raw: unknown, index: number): unknown {
	try {
		if (HOLD_VALUES.includes(path) && holdsExpression(raw))
			return evaluateParts(context, raw, index);
		return context.getNodeParameter(path, index, '', { extractValue: LOCATORS.includes(path) });
	} catch (error) {
		throw new StreamsError(
			'INVALID_OPTION',
			`The expression in "${path}" cannot be evaluated: ${messageOf(error)}`,
			'Correct the expression, or give the item the fields that it reads.',
		);
	}
}

/** Evaluating a parameter is slow, so only those that can differ are read for each item. */
function settingsReader(
	context: IExecuteFunctions,
	{ options, ...topLevel }: INodeParameters,
	resolve: (given: Record<string, unknown>) => WriteSettings,
): (index: number) => WriteSettings {
	const parameters = [
		...Object.entries(topLevel).map(([name, raw]) => ({ name, path: name, raw })),
		...Object.entries(options ?? {}).map(([name, raw]) => ({ name, path: `options.${name}`, raw })),
	].filter(({ path }) => !ITEM_SOURCES.includes(path));
	const varying = parameters.filter(({ raw }) => holdsExpression(raw));
	const fixed = Object.fromEntries(
		parameters
			.filter((parameter) => !varying.includes(parameter))
			.map(({ name, raw }): [string, unknown] => [
				name,
				isResourceLocatorValue(raw) ? raw.value : raw,
			]),
	);
	const lastIndex = context.getInputData().length - 1;
	let settings: WriteSettings | undefined;
	// The batch ID names the whole input, so the last item is enough to notice one that varies.
	const perItem = varying.filter(({ name, raw }) => name !== 'batchId' && dependsOnItem(raw));
	const atTheEnd = varying.filter(({ raw }) => dependsOnItem(raw));
	return (index) => {
		const due = !settings ? varying : index === lastIndex ? atTheEnd : perItem;
		if (settings && due.length === 0) return settings;
		const given = { ...fixed };
		for (const { name, path, raw } of due) given[name] = evaluate(context, path, raw, index);
		if (settings) return resolve(unwrapRows(given));
		Object.assign(fixed, given);
		return (settings = resolve(unwrapRows(given)));
	};
}

export async function readRequest(
	context: IExecuteFunctions,
	node: INode = context.getNode(),
): Promise<WriteRequest> {
	const items = context.getInputData();
	const connection = await readConnection(context);
	const { parameters } = node;
	const isJsonMode = parameters.dataMode === 'json';
	return {
		connection,
		itemCount: items.length,
		itemAt: (index) =>
			isJsonMode
				? documentParameterItem(evaluate(context, 'document', parameters.document, index))
				: items[index].json,
		settingsAt: settingsReader(
			context,
			{ ...parameters, version: node.typeVersion },
			createSettingsResolver(connection),
		),
		origin: readTriggerOrigin(context),
		pairing: () => pairing(context, node),
		host: commitHost(context, node, holdsExpression(parameters.database)),
		signal: context.getExecutionCancelSignal(),
		runIndex: () => context.getWorkflowDataProxy(0).$thisRunIndex as number,
		continuesOnFailure: context.continueOnFail(),
	};
}
