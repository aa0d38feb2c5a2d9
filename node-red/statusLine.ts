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
