import type { Document } from 'mongodb';

import { excludedPaths, followsSource, type Settings } from '../draw/settings';
import type { Moment } from '../draw/steps';
import { type Execution, readArrival, rowOf } from '../expect/executions';
import type { RunWrite, Surroundings } from './product';
import type { Target } from './target';

type Result = Awaited<ReturnType<Surroundings['execute']>>;

const REFUSAL = /failed validation/;
const CLASH = /although the stream has caught up/;

/** What stands behind the trigger. It records each execution, and fails or waits as the steps say. */
export class Workflow {
	readonly executions: Execution[] = [];
	readonly violations: string[] = [];
	failing?: { executions: number; at: Moment };
	private held?: { at: Moment; released: Promise<void>; release(): void };
	private readonly running = new Map<Execution, Promise<Result>>();
	private crashes = 0;
	private isDown = false;

	constructor(
		private readonly settings: Settings,
		private readonly target: Target,
	) {}

	get isBusy(): boolean {
		return this.running.size > 0;
	}

	hold(at: Moment): void {
		let release = (): void => undefined;
		const released = new Promise<void>((resolve) => (release = resolve));
		this.held ??= { at, released, release };
	}

	release(): void {
		this.held?.release();
		this.held = undefined;
	}

	/** Until `ending` is done nothing more is written, and the trigger hears of no success. */
	async crash(ending: () => Promise<void>): Promise<void> {
		this.isDown = true;
		this.release();
		await ending();
		await Promise.all(this.running.values());
		this.crashes++;
		this.isDown = false;
	}

	async execute(items: Document[], write: RunWrite): Promise<Result> {
		if (this.isDown) return { status: 'interrupted', reason: 'The host has crashed' };
		const arrivals = items.map((item) => readArrival(item, this.settings));
		const busy = [...this.running.keys()].flatMap((other) =>
			other.arrivals.map(({ name }) => name),
		);
		const shared = arrivals.find(({ name }) => busy.includes(name));
		if (shared) this.violations.push(`${shared.name} is in two executions at once`);
		if (items.length === 0 || items.length > (this.settings.maxBatchSize ?? Infinity)) {
			this.violations.push(`A batch has ${items.length} items`);
		}
		for (const path of excludedPaths(this.settings)) {
			const shown = arrivals.find(({ json }) => json.includes(`${path.split('.').at(-1)}"`));
			if (shown) this.violations.push(`The excluded ${path} is in ${shown.json}`);
		}
		const execution: Execution = { arrivals, crashes: this.crashes };
		this.executions.push(execution);
		const ended = this.runNodes(execution, items, write).then(
			(): Result => ({ status: 'succeeded' }),
			(error: unknown): Result => ({ status: 'failed', reason: String(error) }),
		);
		this.running.set(execution, ended);
		const outcome = await ended;
		this.running.delete(execution);
		const result: Result = this.isDown
			? { status: 'interrupted', reason: 'The host has crashed' }
			: outcome;
		execution.status = result.status;
		return result;
	}

	private async runNodes(execution: Execution, items: Document[], write: RunWrite): Promise<void> {
		await this.pass('beforeWrite');
		const input = this.inputOf(execution, items);
		if (input.length > 0) {
			execution.write = 'failed';
			await write(input, async (error) => {
				if (REFUSAL.test(String(error))) await this.target.setRefusing(false);
				else if (!this.mayReportClash(error))
					this.violations.push(`Write failed: ${String(error)}`);
			});
		}
		execution.write = 'succeeded';
		await this.pass('afterWrite');
	}

	/** A batch beside this one may be held while it has the event that frees the value. */
	private mayReportClash(error: unknown): boolean {
		const { processingMode, maxPartitionCount } = this.settings;
		const runsSideBySide = processingMode === 'continuous' || maxPartitionCount > 1;
		return runsSideBySide && CLASH.test(String(error));
	}

	private inputOf({ arrivals }: Execution, items: Document[]): Document[] {
		const { job } = this.settings;
		if (followsSource(this.settings)) return items;
		const rows = arrivals.map(rowOf);
		// A delete or a drop has no version to keep.
		return job === 'replace' || job === 'update' ? rows.filter(({ version }) => version > 0) : rows;
	}

	private async pass(moment: Moment): Promise<void> {
		if (this.held?.at === moment) await this.held.released;
		if (this.isDown) throw new Error('The host has crashed');
		if (this.failing?.at === moment && this.failing.executions-- > 0) {
			throw new Error('A node failed, as a step said it should');
		}
	}
}
