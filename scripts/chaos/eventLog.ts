import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { freePort, LOOPBACK } from '../harness/ports';
import type { Delivery, Sighting } from './checker';

interface LoggedEvent {
	_id: { copiedId?: number };
	operationType: string;
	clusterTime: { $timestamp: { t: number; i: number } };
	documentKey: { _id: number };
	fullDocument?: { born: number };
	updateDescription?: { updatedFields: { step: number } };
}

/** `hold` takes the batch, and keeps its execution running until `release()`. */
export type Answer = 'take' | 'refuse' | 'hold';

function sightingOf(event: LoggedEvent): Sighting {
	const { t, i } = event.clusterTime.$timestamp;
	return {
		id: event.documentKey._id,
		operation: event.operationType,
		// A copied document may be some updates ahead, but stands for its insert.
		step: event.fullDocument?.born ?? event.updateDescription?.updatedFields.step,
		time: event._id.copiedId === undefined ? t * 2 ** 20 + i : 0,
	};
}

/** Where one workflow's last node posts its batches. It is also the downstream node that fails. */
export class EventLog {
	readonly deliveries: Delivery[] = [];
	restarts = 0;
	/** Events taken, without repeats. */
	taken = 0;
	/** Events refused, with repeats. */
	refused = 0;
	answer: () => Answer = () => 'take';
	private readonly newest = new Map<number, number>();
	private readonly held: ServerResponse[] = [];
	private readonly server = createServer((request, response) => {
		// A request that breaks off delivered nothing, and its execution has failed or died.
		this.receive(request, response).catch(() => response.destroy());
	});

	private constructor(private readonly port: number) {}

	static async start(): Promise<EventLog> {
		const log = new EventLog(await freePort());
		await once(log.server.listen(log.port, LOOPBACK), 'listening');
		return log;
	}

	get url(): string {
		return `http://${LOOPBACK}:${this.port}/`;
	}

	get heldCount(): number {
		return this.held.length;
	}

	/** Goes back to taking every batch, and ends the held executions with this HTTP status. */
	release(status = 200): void {
		this.answer = () => 'take';
		for (const response of this.held.splice(0)) reply(response, status);
	}

	async stop(): Promise<void> {
		const closed = new Promise((resolve) => this.server.close(resolve));
		this.server.closeAllConnections();
		await closed;
	}

	private async receive(request: IncomingMessage, response: ServerResponse): Promise<void> {
		const events = ((await json(request)) as LoggedEvent[]).map(sightingOf);
		const answer = this.answer();
		if (answer === 'refuse') {
			this.refused += events.length;
			return reply(response, 503);
		}
		this.deliveries.push({ restarts: this.restarts, events });
		for (const { id, time } of events) {
			if (time <= (this.newest.get(id) ?? -1)) continue;
			this.newest.set(id, time);
			this.taken++;
		}
		if (answer === 'hold') this.held.push(response);
		else reply(response, 200);
	}
}

function reply(response: ServerResponse, status: number): void {
	// On a kept connection, a request could meet our idle timeout and fail by no fault of ours.
	response.writeHead(status, { 'content-type': 'application/json', connection: 'close' }).end('{}');
}
