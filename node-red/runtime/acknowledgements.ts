import { randomUUID } from 'node:crypto';

import type { BatchResult } from '../../core/stream/model/host';
import type { Part, AckToken } from './ackToken';

/** Which parts of a message have been handled. */
class Coverage {
	isWhole = false;
	private count?: number;
	private wholeParts = 0;
	private parts?: Map<number, Coverage>;

	add([part, ...inner]: readonly Part[]): void {
		if (this.isWhole) return;
		if (!part) {
			this.isWhole = true;
			return;
		}
		const coverage = this.parts?.get(part.index) ?? new Coverage();
		(this.parts ??= new Map()).set(part.index, coverage);
		if (coverage.isWhole) return;
		coverage.add(inner);
		this.count ??= part.count;
		if (coverage.isWhole) this.wholeParts++;
		this.isWhole = this.wholeParts >= (this.count ?? Infinity);
	}
}

interface Ticket {
	/** Nodes that have a copy or a part of the message, and have not answered yet. */
	claims: number;
	coverage: Coverage;
	hasFault: boolean;
}

export type Answer = (result: BatchResult) => void;

const outstanding = new Map<string, Delivery>();

/** One attempt at a batch. It succeeds when every one of its messages has been acknowledged. */
export class Delivery {
	readonly id = randomUUID();
	readonly result: Promise<BatchResult>;
	private resolve!: Answer;
	private readonly open = new Map<number, Ticket>();
	private verdict: BatchResult = { status: 'succeeded' };

	constructor(messageCount: number) {
		this.result = new Promise((resolve) => (this.resolve = resolve));
		for (let index = 0; index < messageCount; index++) {
			this.open.set(index, { claims: 0, coverage: new Coverage(), hasFault: false });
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

	claim(index: number, parts: readonly Part[]): Answer | undefined {
		const ticket = this.open.get(index);
		if (!ticket) return undefined;
		ticket.claims++;
		return (result) => {
			if (result.status === 'succeeded') ticket.coverage.add(parts);
			else {
				ticket.hasFault = true;
				// An interruption outranks a failure, which a stream may be set to accept.
				if (this.verdict.status === 'succeeded' || result.status === 'interrupted') {
					this.verdict = result;
				}
			}
			if (--ticket.claims > 0 || !(ticket.hasFault || ticket.coverage.isWhole)) return;
			this.open.delete(index);
			if (this.open.size === 0) this.end(this.verdict);
		};
	}
}

/**
 * Promises one answer for a message, which stays unacknowledged until then. Undefined when its
 * stream does not wait for it, or not any more.
 */
export function claim({ delivery, index }: AckToken, parts: readonly Part[]): Answer | undefined {
	return outstanding.get(delivery)?.claim(index, parts);
}
