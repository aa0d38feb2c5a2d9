import { randomUUID } from 'node:crypto';

import type { BatchResult } from '../../core/stream/model/host';
import type { AckToken, Part } from './ackToken';

/** Which parts of a message have been handled. */
class HandledParts {
	isWhole = false;
	private count?: number;
	private wholeParts = 0;
	private parts?: Map<number, HandledParts>;

	add([part, ...inner]: readonly Part[]): void {
		if (this.isWhole) return;
		if (!part) {
			this.isWhole = true;
			return;
		}
		const handled = this.parts?.get(part.index) ?? new HandledParts();
		(this.parts ??= new Map()).set(part.index, handled);
		if (handled.isWhole) return;
		handled.add(inner);
		this.count ??= part.count;
		if (handled.isWhole) this.wholeParts++;
		this.isWhole = this.wholeParts >= (this.count ?? Infinity);
	}
}

interface OpenMessage {
	/** Nodes that have a copy or a part of the message, and have not answered yet. */
	answersDue: number;
	handled: HandledParts;
	hasFault: boolean;
}

/** Gives the result that a node has promised for a message. */
export type Answer = (result: BatchResult) => void;

const outstanding = new Map<string, Delivery>();

/** One attempt at a batch. It succeeds when every one of its messages has been acknowledged. */
export class Delivery {
	readonly id = randomUUID();
	readonly result: Promise<BatchResult>;
	private resolve!: Answer;
	private readonly open = new Map<number, OpenMessage>();
	private batchResult: BatchResult = { status: 'succeeded' };

	constructor(
		messageCount: number,
		readonly failureNotice?: string,
	) {
		this.result = new Promise((resolve) => (this.resolve = resolve));
		for (let index = 0; index < messageCount; index++) {
			this.open.set(index, { answersDue: 0, handled: new HandledParts(), hasFault: false });
		}
		outstanding.set(this.id, this);
	}

	get unanswered(): number {
		return this.open.size;
	}

	/** Answers that come later are ignored. */
	end(result: BatchResult): void {
		outstanding.delete(this.id);
		this.resolve(result);
	}

	promiseAnswer(index: number, parts: readonly Part[]): Answer | undefined {
		const message = this.open.get(index);
		if (!message) return undefined;
		message.answersDue++;
		return (result) => {
			if (result.status === 'succeeded') message.handled.add(parts);
			else {
				message.hasFault = true;
				// An interruption outranks a failure, which a stream may be set to accept.
				if (this.batchResult.status === 'succeeded' || result.status === 'interrupted') {
					this.batchResult = result;
				}
			}
			if (--message.answersDue > 0 || !(message.hasFault || message.handled.isWhole)) return;
			this.open.delete(index);
			if (this.open.size === 0) this.end(this.batchResult);
		};
	}
}

/**
 * Promises one answer for a message, which stays unacknowledged until then. Undefined when its
 * stream does not wait for it, or not any more.
 */
export function promiseAnswer(
	{ delivery, index }: AckToken,
	parts: readonly Part[],
): Answer | undefined {
	return outstanding.get(delivery)?.promiseAnswer(index, parts);
}

/** What a failure of this message means for its stream, for as long as that waits for it. */
export const failureNoticeFor = ({ delivery }: AckToken): string | undefined =>
	outstanding.get(delivery)?.failureNotice;
