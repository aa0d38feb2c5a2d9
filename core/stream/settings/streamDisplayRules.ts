import type { DisplayRule } from '../../options/displayRule';
import type { streamOptions } from './streamOptions';

const withEvents = { hide: { publishFullDocumentOnly: [true] } };
const withDeadLetters = { show: { onFailure: ['deadLetter'] } };

/** An option that is not listed always applies. */
export const streamDisplayRules: Partial<Record<keyof typeof streamOptions, DisplayRule>> = {
	lookupFullDocument: withEvents,
	lookupFullDocumentBeforeChange: withEvents,
	startAtOperationTime: { show: { startupMode: ['timestamp'] } },
	schema: { show: { schemaMode: ['explicit'] } },
	schemaHint: { show: { schemaMode: ['infer'] } },
	parseMode: { show: { schemaMode: ['infer', 'explicit'] } },
	columnNameOfCorruptRecord: { show: { parseMode: ['PERMISSIVE'] } },
	batchIntervalMs: { hide: { processingMode: ['continuous'] } },
	checkpointIntervalMs: { show: { processingMode: ['continuous'] } },
	acknowledgeTimeoutMs: { hide: { acknowledge: ['immediately'] } },
	onFailure: { hide: { acknowledge: ['immediately', 'onCompletion'] } },
	maxAttempts: withDeadLetters,
	deadLetterCollection: withDeadLetters,
	checkpointLocation: { hide: { checkpointStore: ['collection'] } },
	checkpointName: { show: { checkpointStore: ['collection'] } },
};
