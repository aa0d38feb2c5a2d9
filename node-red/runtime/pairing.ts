import type { Pairing } from '../../core/write/model/request';
import type { AckToken, Part } from './ackToken';

interface StreamMessage {
	payload: unknown;
	ackToken?: AckToken;
	parts: readonly Part[];
}

/** For the messages of one write: several with a document each, or one with an array. */
export function pairing(messages: readonly StreamMessage[]): Pairing {
	const [{ payload, ackToken }] = messages;
	const isList = Array.isArray(payload);
	const isOneEvent = ackToken?.messageMode === 'event';
	return {
		// An array may have been filtered or sorted, or joined from several messages.
		isByOrder: isList || !isOneEvent,
		sourceOf(index) {
			if (isList) return isOneEvent ? undefined : index;
			const message = messages[index];
			return isOneEvent ? message.ackToken?.index : message.parts[0]?.index;
		},
	};
}
