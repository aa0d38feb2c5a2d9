import type { IExecuteFunctions, ITriggerFunctions } from 'n8n-workflow';

import type { ConnectionTarget } from '../../core/mongo/connectionTarget';
import {
	resolveStreamSettings,
	type StreamSettings,
} from '../../core/stream/settings/streamSettings';

/** `trigger()` and `execute()` read parameters through different signatures. */
export type ParameterReader = (
	name: string,
	fallback: unknown,
	options?: { extractValue: boolean },
) => unknown;

export function readSettings(
	context: IExecuteFunctions | ITriggerFunctions,
	parameter: ParameterReader,
	target: ConnectionTarget,
): StreamSettings {
	const given = {
		// Version 2 has these two at top level, and version 1 among its options.
		startupMode: parameter('startupMode', null),
		startAtOperationTime: parameter('startAtOperationTime', null),
		...(parameter('options', {}) as object),
		version: context.getNode().typeVersion,
		database: parameter('database', '', { extractValue: true }),
		collection: parameter('collection', '', { extractValue: true }),
		conditions: parameter('conditions', null),
		operationTypes: parameter('operationTypes', null),
		publishFullDocumentOnly: parameter('publishFullDocumentOnly', null),
	};
	return resolveStreamSettings(given, target, context.getTimezone());
}
