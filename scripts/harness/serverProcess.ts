import { spawn, type SpawnOptions } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { afterOurDeath } from './afterOurDeath';
import { waitFor } from './waitFor';

const START_TIMEOUT_MS = 240_000;
const STOP_TIMEOUT_MS = 45_000;
const LOG_TAIL_CHARACTERS = 4000;

export interface ServerSpec {
	name: string;
	command: string;
	args: readonly string[];
	logFile: string;
	isReady(): Promise<boolean>;
	options?: Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'>;
	stopSignal?: NodeJS.Signals;
}

/** A server that can be stopped, killed and started again. It never outlives this process. */
export class ServerProcess {
	private current?: { pid: number; exited: Promise<void> };

	constructor(protected readonly spec: ServerSpec) {}

	get pid(): number | undefined {
		return this.current?.pid;
	}

	get isRunning(): boolean {
		return this.current !== undefined;
	}

	/** All that it printed, over all its starts. */
	log(): string {
		return existsSync(this.spec.logFile) ? readFileSync(this.spec.logFile, 'utf8') : '';
	}

	async start(): Promise<void> {
		const { name } = this.spec;
		if (this.current) throw new Error(`${name} is already running`);
		await this.launch();
		try {
			await waitFor(`${name} to be ready`, () => this.readyOrGone(), {
				timeoutMs: START_TIMEOUT_MS,
				intervalMs: 100,
			});
		} catch (error) {
			await this.kill();
			const tail = this.log().slice(-LOG_TAIL_CHARACTERS);
			throw new Error(`${name} did not start. Its log ends:\n${tail}`, { cause: error });
		}
	}

	/** Asks it to shut down, and kills it if it will not. */
	async stop(): Promise<void> {
		if (!this.current) return;
		const { pid, exited } = this.current;
		signal(pid, this.spec.stopSignal ?? 'SIGTERM');
		const patience = setTimeout(() => signal(-pid, 'SIGKILL'), STOP_TIMEOUT_MS);
		await exited;
		clearTimeout(patience);
	}

	/** `kill -9`, of its child processes too. */
	async kill(): Promise<void> {
		if (!this.current) return;
		const { pid, exited } = this.current;
		signal(-pid, 'SIGKILL');
		await exited;
	}

	async restart(): Promise<void> {
		await this.stop();
		await this.start();
	}

	private async readyOrGone(): Promise<boolean> {
		if (!this.current) throw new Error(`${this.spec.name} exited`);
		return await this.spec.isReady();
	}

	private async launch(): Promise<void> {
		const { command, args, logFile, options } = this.spec;
		const log = openSync(logFile, 'a');
		// In a process group of its own, Ctrl-C reaches only us, and we choose the order of stopping.
		const child = spawn(command, args, { ...options, detached: true, stdio: ['ignore', log, log] });
		closeSync(log);
		const { pid } = child;
		if (pid === undefined) return await new Promise((_, reject) => child.once('error', reject));
		const callOff = afterOurDeath('kill -9 "-$1"', String(pid));
		const exited = new Promise<void>((resolve) => {
			child.once('exit', () => {
				signal(-pid, 'SIGKILL');
				callOff();
				this.current = undefined;
				resolve();
			});
		});
		this.current = { pid, exited };
	}
}

function signal(pidOrGroup: number, name: NodeJS.Signals): void {
	try {
		process.kill(pidOrGroup, name);
	} catch (error) {
		// macOS answers EPERM for a group that holds only zombies.
		if (!['ESRCH', 'EPERM'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
	}
}
