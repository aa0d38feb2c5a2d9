import { setMaxListeners } from 'node:events';

import type { CheckpointStore } from '../stores/store';
import type { StreamsError } from '../support/errors';
import { inHostWords } from '../support/hostWords';
import { pause, TIMED_OUT, untilAborted, withTimeout } from '../support/waiting';
import { openStore } from './checkpoint/openStore';
import { Backlog } from './deliver/backlog';
import { BatchScheduler } from './deliver/batchScheduler';
import { BatchSender } from './deliver/batchSender';
import { EventBuffer } from './deliver/eventBuffer';
import { fillBuffer } from './deliver/fillBuffer';
import { isFinal, Recovery } from './deliver/recovery';
import { replayPending } from './deliver/replay';
import { collectRunning } from './deliver/runningBatches';
import { type Interruption, openSession, type StreamSession } from './deliver/session';
import { type StreamHost, withSafeMessages } from './model/host';
import type { ClusterTime } from './model/position';
import { cursorsClosed } from './read/rawCursor';
import { StreamConnection } from './read/streamConnection';
import type { StreamSettings } from './settings/streamSettings';

export interface RunningStream {
	/** Returns within seconds in any state, and never rejects. */
	stop(): Promise<void>;
}

/** Each step of a stop may take this long: the running batches, the last save, the lease. */
const STOP_STEP_MS = 2_000;
const STANDBY_POLL_MS = 2_000;
const UNATTENDED_START_MS = 3_000;
const REPEATED_GAP_MS = 60_000;

async function deliverAll(session: StreamSession, until?: ClusterTime): Promise<void> {
	const { position, copy } = session.checkpointer.checkpoint;
	const buffer = new EventBuffer(session.settings, { position, copy });
	const sender = new BatchSender(session, new Backlog(buffer));
	await sender.monitor.start();
	await replayPending(session, sender);
	// A fault of the reader comes out only after the events before it were delivered.
	const outcomes = await Promise.allSettled([
		new BatchScheduler(session, buffer, sender).drain().catch(session.fail),
		fillBuffer(session, buffer, until).finally(() => buffer.close()),
	]);
	session.signal.throwIfAborted();
	for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/** Opens one session after another, until the stream is stopped, has caught up, or needs the user. */
class Supervisor implements RunningStream {
	/** Settles when the first session has fixed its position, or has failed to. */
	readonly started: Promise<void>;
	private readonly finished: Promise<void>;
	private readonly stopping = new AbortController();
	private readonly connection: StreamConnection;
	private readonly recovery: Recovery;
	private starter?: { resolve(): void; reject(fault: StreamsError): void };
	private readonly interruption: Interruption = { missedSeconds: 0 };
	private readonly createdAt = Date.now();
	private lastGapAt = 0;
	private isStandby = false;
	/** Set while a session that has ended still holds its lease. */
	private handingOver?: Promise<void>;

	constructor(
		private readonly host: StreamHost,
		private readonly settings: StreamSettings,
		private readonly refusesStart: (fault: StreamsError) => boolean,
	) {
		this.connection = new StreamConnection(
			() => host.readConnection(),
			settings.mongoClientFactory,
		);
		this.recovery = new Recovery(host, this.connection, this.stopping.signal);
		this.started = new Promise((resolve, reject) => (this.starter = { resolve, reject }));
		this.finished = this.supervise()
			.catch((error: unknown) => {
				if (this.stopping.signal.aborted) return;
				host.log('warn', inHostWords`The trigger has stopped. ${this.connection.logText(error)}`);
				this.giveUp(this.connection.explain(error));
			})
			.then(cursorsClosed)
			.then(() => {
				if (this.handingOver) void this.handingOver.then(() => this.connection.close());
				else this.connection.close();
			});
	}

	/** From here on faults are reported to the host instead of rejecting `started`. */
	detach(): void {
		this.starter?.resolve();
		this.starter = undefined;
	}

	async stop(): Promise<void> {
		this.stopping.abort();
		this.detach();
		await this.finished;
	}

	private async supervise(): Promise<void> {
		for (;;) {
			try {
				await this.runSession();
				this.host.log(
					'info',
					inHostWords`The trigger has caught up, and rests until it is started again.`,
				);
				return this.host.showStatus?.({ state: 'resting' });
			} catch (error) {
				if (this.stopping.signal.aborted) return;
				if (!(await this.goesOnAfter(this.connection.explain(error)))) return;
			}
		}
	}

	private giveUp(fault: StreamsError): void {
		if (this.starter && this.refusesStart(fault)) return this.starter.reject(fault);
		this.detach();
		this.host.report(fault);
		this.host.showStatus?.({ state: 'stopped' });
	}

	private async goesOnAfter(fault: StreamsError): Promise<boolean> {
		const { host } = this;
		if (fault.code === 'HISTORY_LOST' && this.settings.onHistoryLost !== 'stop') {
			const isRepeat = Date.now() - this.lastGapAt < REPEATED_GAP_MS;
			this.interruption.gap = { fault, isRepeat };
			this.lastGapAt = Date.now();
			if (isRepeat) await pause(STANDBY_POLL_MS, this.stopping.signal);
		} else if (fault.code === 'LEASE_HELD') {
			if (!this.isStandby) host.log('warn', fault.fullMessage);
			this.isStandby = true;
			host.showStatus?.({ state: 'standby' });
			this.detach();
			await pause(STANDBY_POLL_MS, this.stopping.signal);
		} else if (isFinal(fault) || (this.starter && this.refusesStart(fault))) {
			if (fault.code === 'UNEXPECTED') host.log('warn', this.connection.logText(fault));
			this.giveUp(fault);
			return false;
		} else {
			this.detach();
			await this.recovery.after(fault);
		}
		return true;
	}

	private async runSession(): Promise<void> {
		const { host, settings, connection, interruption } = this;
		const ending = new AbortController();
		const signal = AbortSignal.any([this.stopping.signal, ending.signal]);
		// Each batch in flight listens to the signal.
		setMaxListeners(0, signal);
		const fail = (error: unknown): void => ending.abort(error);
		let store: CheckpointStore | undefined;
		let session: StreamSession | undefined;
		try {
			store = await openStore(host, settings, connection);
			await untilAborted(connection.get(), signal);
			// "Now" means when the trigger was started, however long the server has kept it waiting.
			if (!this.starter)
				interruption.missedSeconds = Math.ceil((Date.now() - this.createdAt) / 1000);
			const opening = openSession(
				{ host, settings, connection, signal, fail },
				store,
				interruption,
			);
			const opened = await untilAborted(opening, signal);
			session = opened.session;
			interruption.gap = undefined;
			this.isStandby = false;
			this.recovery.succeeded();
			for (const warning of session.warnings) host.log('warn', warning);
			this.detach();
			const until = settings.processingMode === 'availableNow' ? opened.openedAt : undefined;
			// The reader may be waiting for a server or a reply, and neither wait can be cancelled.
			await untilAborted(deliverAll(session, until), signal);
		} catch (error) {
			throw ending.signal.aborted ? ending.signal.reason : error;
		} finally {
			ending.abort();
			await this.endSession(session, store);
		}
	}

	private async endSession(session?: StreamSession, store?: CheckpointStore): Promise<void> {
		const close = async (): Promise<void> => {
			for (const part of [session?.checkpointer, store]) {
				// What cannot be saved now is delivered again.
				if (part) await withTimeout(STOP_STEP_MS, part.close()).catch(() => undefined);
			}
		};
		const running = session && collectRunning(session);
		const isBusy = running && (await withTimeout(STOP_STEP_MS, running)) === TIMED_OUT;
		if (!isBusy || this.settings.checkpointStore !== 'collection') return await close();
		// The lease is kept until the batches have ended, or they could land after a standby's newer ones.
		this.handingOver = running.then(close).finally(() => (this.handingOver = undefined));
	}
}

/**
 * Resolves once the position is fixed, and rejects with what stands in the way. An unattended
 * start, as after a restart of the host, never rejects: it reports, and waits for the server.
 * With `waitsForServer`, an attended start does the same for a server that it cannot reach.
 */
export async function startStream(
	host: StreamHost,
	settings: StreamSettings,
	{ isUnattended = false, waitsForServer = false } = {},
): Promise<RunningStream> {
	const refusesStart = ({ code }: StreamsError): boolean =>
		!isUnattended && !(waitsForServer && code === 'UNREACHABLE');
	const supervisor = new Supervisor(withSafeMessages(host), settings, refusesStart);
	await (isUnattended ? withTimeout(UNATTENDED_START_MS, supervisor.started) : supervisor.started);
	supervisor.detach();
	return supervisor;
}
