import { choiceOption, integerOption, textOption } from '../../core/options/optionSpec';
import type { OptionValues } from '../../core/options/resolveOptions';
import { streamOptions } from '../../core/stream/settings/streamOptions';

/** What a stream needs besides, in a host that passes messages on and never reports their end. */
export const sendOptions = {
	messageMode: choiceOption({
		label: 'Send',
		description: 'How many events one message carries',
		choices: [
			{ value: 'event', label: 'One Message an Event' },
			{
				value: 'batch',
				label: 'One Message a Batch',
				description: 'The payload is an array. This is faster.',
			},
		],
		default: 'event',
	}),
	acknowledgeBy: choiceOption({
		label: 'Acknowledged By',
		description: 'Which node says that a message has been handled',
		choices: [
			{
				value: 'writeNode',
				label: 'Write Node',
				description: 'When MongoDB has confirmed its write. An ack node counts too.',
			},
			{
				value: 'ackNode',
				label: 'Ack Node Only',
				description: 'For flows with more to do after a write, or with several writes',
			},
		],
		default: 'writeNode',
	}),
	// Any node can drop a message without a word, so here silence is common and must not last long.
	acknowledgeTimeoutMs: { ...streamOptions.acknowledgeTimeoutMs, default: 60_000 },
	contextStore: textOption({
		label: 'Context Store',
		description: 'The name of a store under contextStorage in settings.js',
		default: 'default',
	}),
};

export const queueOptions = {
	lingerMs: integerOption({
		label: 'Linger (ms)',
		description: 'How long a message with one document waits for others to share its command',
		default: 5,
		min: 0,
		max: 60_000,
	}),
	maxQueued: integerOption({
		label: 'Max Queued Documents',
		description: 'How many documents may wait to be written. Messages beyond that fail at once.',
		default: 100_000,
		min: 1,
	}),
};

export const ackOptions = {
	verdict: choiceOption({
		label: 'Report',
		description: 'What to tell the change stream about each message',
		choices: [
			{ value: 'succeeded', label: 'Success', description: 'The message has been handled' },
			{
				value: 'failed',
				label: 'Failure',
				description: "The stream's 'On Failure' applies. Use it behind a Catch node.",
			},
		],
		default: 'succeeded',
	}),
};

export type SendOptions = OptionValues<typeof sendOptions>;
export type QueueOptions = OptionValues<typeof queueOptions>;
