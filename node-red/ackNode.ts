import { explainError } from '../core/mongo/explainError';
import { resolveOptions } from '../core/options/resolveOptions';
import { messageOf, StreamsError } from '../core/support/errors';
import type { Config, Message, Node } from './api';
import { toNodeError } from './nodeError';
import { promiseAnswer } from './runtime/acknowledgements';
import { readAckToken, readParts } from './runtime/ackToken';
import { ackOptions } from './runtime/messageOptions';

function answer(message: Message, config: Config): void {
	const { verdict } = resolveOptions(ackOptions, config);
	const ackToken = readAckToken(message.changeStream);
	if (!ackToken) {
		throw new StreamsError(
			'INVALID_VALUE',
			'The message has no msg.changeStream, so there is nothing to acknowledge',
			'Pass on the message that the change stream sent, or copy that property to the new one.',
		);
	}
	const reason = messageOf(message.error ?? 'An ack node reported a failure');
	promiseAnswer(
		ackToken,
		readParts(message.parts),
	)?.(verdict === 'failed' ? { status: verdict, reason } : { status: verdict });
}

export function setUpAck(node: Node, config: Config): void {
	node.on('input', (message, _send, done) => {
		try {
			answer(message, config);
		} catch (error) {
			// A Catch node that leads here would get its own error back.
			if (message.error === undefined) return done(toNodeError(explainError(error)));
			node.error(messageOf(message.error));
		}
		done();
	});
}
