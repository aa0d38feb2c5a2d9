import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';

import type { Batch, BatchResult } from '../../core/stream/model/host';
import { Delivery } from './acknowledgements';
import type { AckToken } from './ackToken';

export interface MessageOutput {
	send(payload: unknown, ackToken: AckToken): void;
	/** The stream has given up on a delivery with this many messages unanswered. */
	onTimeout(unanswered: number): void;
}

/** Turns a stream's batches into messages, and their acknowledgements into a batch's result. */
export class MessageSender {
	private readonly deliveries = new Set<Delivery>();

	constructor(
		private readonly output: MessageOutput,
		/** Asked for each batch, since a deploy can change who acknowledges without a restart. */
		private readonly currentMode: () => Pick<AckToken, 'messageMode' | 'acknowledgeBy'>,
	) {}

	async deliver(
		{ items, origin, failureNotice }: Batch,
		abandoned: AbortSignal,
	): Promise<BatchResult> {
		const mode = this.currentMode();
		const payloads = mode.messageMode === 'batch' ? [items] : items;
		const sendAll = (delivery: string): void =>
			payloads.forEach((payload, index) =>
				this.output.send(payload, { delivery, index, count: payloads.length, ...mode, origin }),
			);
		if (!mode.acknowledgeBy) {
			sendAll(randomUUID());
			await nextTurn();
			return { status: 'succeeded' };
		}

		const delivery = new Delivery(payloads.length, failureNotice);
		const giveUp = (): void => {
			this.output.onTimeout(delivery.unanswered);
			delivery.end({ status: 'interrupted', reason: 'It was not acknowledged in time' });
		};
		this.deliveries.add(delivery);
		abandoned.addEventListener('abort', giveUp);
		try {
			sendAll(delivery.id);
			return await delivery.result;
		} finally {
			abandoned.removeEventListener('abort', giveUp);
			this.deliveries.delete(delivery);
		}
	}

	/** Ends the open deliveries, or the stream's successor would wait for messages that no node holds any more. */
	close(): void {
		for (const delivery of this.deliveries) {
			delivery.end({ status: 'interrupted', reason: 'The stream was stopped' });
		}
	}
}
