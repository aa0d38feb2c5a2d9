import type { BatchResult, StreamStatus } from '../core/stream/model/host';
import type { Node, Status } from './api';

const SHORTEST_SHOWING_MS = 250;

export const CONNECTING: Status = { fill: 'yellow', shape: 'ring', text: 'connecting' };
export const CONNECTED: Status = { fill: 'green', shape: 'dot', text: 'connected' };
export const DISCONNECTED: Status = { fill: 'red', shape: 'ring', text: 'disconnected' };
export const BAD_SETTINGS: Status = { fill: 'red', shape: 'dot', text: 'invalid settings' };

/** Each status goes to every open editor and Status node, so only a few a second are passed on. */
export class StatusLine {
	private latest?: Status;
	private shown?: Status;
	private timer?: NodeJS.Timeout;
	private isClosed = false;

	constructor(private readonly node: Node) {}

	show(status: Status): void {
		this.latest = status;
		if (!this.timer) this.update();
	}

	close(): void {
		this.isClosed = true;
		clearTimeout(this.timer);
	}

	private update(): void {
		this.timer = undefined;
		if (this.isClosed || !this.latest || this.latest.text === this.shown?.text) return;
		this.shown = this.latest;
		this.timer = setTimeout(() => this.update(), SHORTEST_SHOWING_MS).unref();
		this.node.status({ ...this.latest });
	}
}

const SLOW_ANSWER_MS = 3_000;
const IDLE_MS = 1_000;
/** Event times count whole seconds, so a lag of one says nothing. */
const LEAST_LAG_SECONDS = 2;

const AWAITING: Status = { fill: 'yellow', shape: 'dot', text: 'awaiting ack' };
const PLAIN_STATES = {
	retrying: { fill: 'yellow', shape: 'ring', text: 'retrying' },
	standby: { fill: 'grey', shape: 'ring', text: 'standby' },
	resting: { fill: 'grey', shape: 'dot', text: 'caught up' },
	stopped: { fill: 'red', shape: 'ring', text: 'stopped' },
} as const;

function statusOf(status: StreamStatus): Status {
	if (status.state === 'copying') {
		// The total is an estimate.
		const percent = Math.min(99, Math.floor((100 * status.copied) / Math.max(status.total, 1)));
		return { fill: 'blue', shape: 'dot', text: `copying ${percent}%` };
	}
	if (status.state === 'retrying' && status.attempt) {
		const { count = 0, hasMore } = status.waiting ?? {};
		const waiting = count > 0 ? `, ${count}${hasMore ? '+' : ''} waiting` : '';
		return { ...PLAIN_STATES.retrying, text: `retrying after attempt ${status.attempt}${waiting}` };
	}
	if (status.state !== 'watching') return PLAIN_STATES[status.state];
	if (status.lagSeconds < LEAST_LAG_SECONDS) return CONNECTED;
	return { fill: 'green', shape: 'ring', text: `lag ${status.lagSeconds} s` };
}

/** The stream's own status, and what only its deliveries show: a slow answer, the end of a lag. */
export class StreamStatusLine {
	private current?: StreamStatus;
	private beforeRetry?: StreamStatus;
	private idleTimer?: NodeJS.Timeout;
	private slowDeliveries = 0;
	private acknowledgesOnSend = false;

	constructor(private readonly line: StatusLine) {}

	show(status: StreamStatus): void {
		if (status.state !== 'retrying') this.beforeRetry = status;
		this.current = status;
		clearTimeout(this.idleTimer);
		this.refresh();
	}

	/** The user has not chosen this: it follows from the wiring, so the status has to say it. */
	showAcknowledging(isOnSend: boolean): void {
		this.acknowledgesOnSend = isOnSend;
		this.refresh();
	}

	async follow(delivering: Promise<BatchResult>): Promise<BatchResult> {
		if (this.current?.state === 'retrying' && this.beforeRetry) this.show(this.beforeRetry);
		let isSlow = false;
		const timer = setTimeout(() => {
			isSlow = true;
			this.slowDeliveries++;
			this.refresh();
		}, SLOW_ANSWER_MS).unref();
		try {
			return await delivering;
		} finally {
			clearTimeout(timer);
			if (isSlow) this.slowDeliveries--;
			this.refresh();
			this.endLagWhenIdle();
		}
	}

	private endLagWhenIdle(): void {
		clearTimeout(this.idleTimer);
		if (this.current?.state !== 'watching') return;
		const caughtUp = (): void => this.show({ state: 'watching', lagSeconds: 0 });
		this.idleTimer = setTimeout(caughtUp, IDLE_MS).unref();
	}

	private refresh(): void {
		if (!this.current) return;
		const isFlowing = this.current.state === 'watching' || this.current.state === 'copying';
		const status = isFlowing && this.slowDeliveries > 0 ? AWAITING : statusOf(this.current);
		const note = isFlowing && this.acknowledgesOnSend ? ', acknowledges on send' : '';
		this.line.show({ ...status, text: status.text + note });
	}
}
