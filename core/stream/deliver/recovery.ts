import type { ErrorCode, StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { backOffMs, pause, untilAborted } from '../../support/waiting';
import type { StreamHost } from '../model/host';
import type { StreamConnection } from '../read/streamConnection';

/** Waiting does not cure these: the user has to change the node, which starts it again. */
const FINAL_CODES: readonly ErrorCode[] = [
	'INVALID_OPTION',
	'INVALID_VALUE',
	'UNSUPPORTED_SERVER',
	'SCHEMA_MISMATCH',
	'HISTORY_LOST',
	'EVENT_TOO_LARGE',
	'CHECKPOINT_UNREADABLE',
];

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 10_000;
/** An election or a killed cursor is over sooner, and is worth a log line only. */
const REPORT_AFTER_MS = 5_000;
const REPEAT_LOG_MS = 60_000;

export const isFinal = (fault: StreamsError): boolean => FINAL_CODES.includes(fault.code);

/** One activity's run of faults: it backs off, tells the user once, and says when it is over. */
export class Recovery {
	private failures = 0;
	private since = 0;
	private loggedAt = 0;
	private logged?: ErrorCode;
	private reported?: ErrorCode;

	constructor(
		private readonly host: StreamHost,
		private readonly connection: StreamConnection,
		private readonly signal: AbortSignal,
	) {}

	/** Waits until the next try is due, or throws if there should be none. */
	async after(error: unknown): Promise<void> {
		const fault = this.connection.explain(error);
		if (this.signal.aborted || isFinal(fault) || fault.code === 'LEASE_HELD') throw fault;
		if (fault.code !== 'CHECKPOINT_UNAVAILABLE') this.connection.reset(fault);
		const now = Date.now();
		if (this.failures++ === 0) this.since = now;
		if (now - this.loggedAt > REPEAT_LOG_MS || this.logged !== fault.code) {
			this.logged = fault.code;
			this.loggedAt = now;
			this.host.log(
				'warn',
				inHostWords`The trigger keeps its position and tries again. ${this.connection.logText(fault)}`,
			);
		}
		if (now - this.since >= REPORT_AFTER_MS && this.reported !== fault.code) {
			this.reported = fault.code;
			this.host.report(fault);
		}
		this.host.showStatus?.({ state: 'retrying' });
		await pause(backOffMs(this.failures, FIRST_WAIT_MS, LONGEST_WAIT_MS), this.signal);
	}

	succeeded(): void {
		if (this.failures > 0) this.host.log('info', inHostWords`The trigger has recovered.`);
		this.failures = this.loggedAt = 0;
		this.reported = undefined;
	}

	async retry<Result>(work: () => Promise<Result>): Promise<Result> {
		for (;;) {
			try {
				const result = await untilAborted(work(), this.signal);
				this.succeeded();
				return result;
			} catch (error) {
				await this.after(error);
			}
		}
	}
}
