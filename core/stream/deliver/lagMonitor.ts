import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { pause } from '../../support/waiting';
import { oldestNeeded } from '../checkpoint/streamCheckpoint';
import { timeOf } from '../model/position';
import { readOplogWindow } from '../read/oplogWindow';
import { withDeadline } from '../read/streamConnection';
import type { Announcer } from './announcer';
import type { Backlog } from './backlog';
import { durationText } from './failureNotice';
import type { StreamSession } from './session';

const LOOK_MS = 1_000;
/** An idle server moves a stream's position only every ten seconds, and each shard by itself. */
const IDLE_POSITION_SECONDS = 30;
/** A stream that keeps up never asks about the oplog. */
const OPLOG_LEAST_LAG_SECONDS = 3;
const OPLOG_LOOK_MS = 5_000;
const OPLOG_RETRY_MS = 30_000;
const OPLOG_UNREADABLE_MS = 600_000;
const OPLOG_WARNING_SHARE = 0.75;

/** Goes off once above its limit, and again only after the value has been down to half of it. */
class Alarm {
	private isArmed = true;

	goesOff(value: number, limit: number): boolean {
		if (value <= limit / 2) this.isArmed = true;
		if (value <= limit || !this.isArmed) return false;
		this.isArmed = false;
		return true;
	}
}

/** Watches how far the stream is behind. It goes by timers, so it also sees a batch that hangs. */
export class LagMonitor {
	private readonly lagAlarm = new Alarm();
	private readonly oplogAlarm = new Alarm();
	/** The server's clock less ours. Undefined until the server has been asked. */
	private clockOffsetMs?: number;

	constructor(
		private readonly session: StreamSession,
		private readonly backlog: Backlog,
		private readonly announcer: Announcer,
	) {}

	/** Returns once there is a clock to go by, and watches on until the session ends. */
	async start(): Promise<void> {
		const { settings, signal } = this.session;
		const repeat = async (look: () => Promise<number>, firstMs: number): Promise<void> => {
			for (let ms = firstMs; ; ms = await look()) await pause(ms, signal);
		};
		const ended = (error: unknown): void => void (signal.aborted || this.session.fail(error));
		repeat(() => this.checkOplog().catch(() => OPLOG_RETRY_MS), OPLOG_LOOK_MS).catch(ended);
		if (!settings.lagAlertSeconds) return;
		await this.readClock().catch(() => undefined);
		repeat(async () => (this.checkLag(), LOOK_MS), LOOK_MS).catch(ended);
	}

	/** Also for the moment at which a batch is sent, as a short backlog is gone between two looks. */
	checkLag(): void {
		const { host, settings } = this.session;
		const limit = settings.lagAlertSeconds;
		if (!limit) return;
		const lag = this.lagSeconds;
		// Between two pages of a backlog no change is in hand, which is not catching up.
		if (lag === 0 && !this.backlog.buffer.isCaughtUp) return;
		if (!this.lagAlarm.goesOff(lag, limit)) return;
		host.report(
			new StreamsError(
				'LAGGING',
				inHostWords`The trigger is ${durationText(lag)} behind the server, and 'Lag Alert (Seconds)' is ${limit}`,
				inHostWords`It goes on, and alerts again only after it has caught up. Look for a batch that fails or hangs, or make the workflow faster.`,
			),
		);
	}

	private get serverSeconds(): number {
		return Math.floor((Date.now() + (this.clockOffsetMs ?? 0)) / 1000);
	}

	private get positionSeconds(): number {
		return this.serverSeconds - timeOf(oldestNeeded(this.session.checkpointer.checkpoint)).t;
	}

	/** With no change in hand, an old position shows that the reader is held up. */
	private get lagSeconds(): number {
		const changeAt = this.backlog.oldestChangeAt;
		if (changeAt !== undefined) return this.serverSeconds - changeAt;
		return this.positionSeconds > IDLE_POSITION_SECONDS ? this.positionSeconds : 0;
	}

	private async readClock(): Promise<void> {
		const { client } = await this.session.connection.get();
		const { localTime } = await withDeadline(client.db('admin').command({ isMaster: 1 }));
		if (localTime instanceof Date) this.clockOffsetMs = localTime.getTime() - Date.now();
	}

	/** Returns the time until the next look. */
	private async checkOplog(): Promise<number> {
		if (this.lagSeconds < OPLOG_LEAST_LAG_SECONDS) {
			this.oplogAlarm.goesOff(0, OPLOG_WARNING_SHARE);
			return OPLOG_LOOK_MS;
		}
		const { connection, signal } = this.session;
		const server = await connection.get();
		await this.readClock();
		const window = await readOplogWindow(server, this.serverSeconds);
		if (!window || signal.aborted) return OPLOG_UNREADABLE_MS;
		const behind = this.positionSeconds;
		if (this.oplogAlarm.goesOff(behind / window, OPLOG_WARNING_SHARE)) {
			this.announcer.announce(
				new StreamsError(
					'HISTORY_AT_RISK',
					inHostWords`The trigger's position is close to leaving the server's oplog: it is ${durationText(behind)} old, and the oplog holds about ${durationText(Math.round(window))}`,
					inHostWords`Changes that leave the oplog cannot be read any more. Get past a batch that fails, make the workflow faster, or enlarge the oplog with replSetResizeOplog.`,
				),
			);
		}
		return OPLOG_LOOK_MS;
	}
}
