import type { TriggerOrigin } from '../../core/origin';
import { isPlainObject } from '../../core/values/bson/documents';
import type { SendOptions } from './messageOptions';

/** What a stream puts on each message. Plain JSON, so that it survives cloning. */
export interface AckToken {
	/** New for each attempt at a batch, so that a late message cannot answer for a later attempt. */
	delivery: string;
	/** Among the messages of that delivery. */
	index: number;
	count: number;
	messageMode: SendOptions['messageMode'];
	/** Absent when the stream waits for nobody. */
	acknowledgeBy?: SendOptions['acknowledgeBy'];
	origin: TriggerOrigin;
	/** Set by a writer that passes the message on. */
	wasWritten?: true;
}

/** A message's place among those that one message was split into. */
export interface Part {
	index: number;
	/** A splitter that streams gives it with the last part only. */
	count?: number;
}

export function readAckToken(value: unknown): AckToken | undefined {
	const isAckToken =
		isPlainObject(value) && typeof value.delivery === 'string' && isPlainObject(value.origin);
	return isAckToken ? (value as unknown as AckToken) : undefined;
}

const MAX_SPLITS = 32;

/** Reads `{index, count, parts}`, in which `parts` is the split before. The first split comes first. */
export function readParts(value: unknown): Part[] {
	const path: Part[] = [];
	for (let part = value; isPlainObject(part) && path.length < MAX_SPLITS; part = part.parts) {
		const { index, count } = part;
		if (typeof index !== 'number') break;
		path.unshift({ index, count: typeof count === 'number' ? count : undefined });
	}
	return path;
}
