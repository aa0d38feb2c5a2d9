import { setTimeout as sleep } from 'node:timers/promises';

import type { IDataObject, IExecuteFunctions, INodeExecutionData, INodeType } from 'n8n-workflow';

import { describe } from './describe';
import { type ItemShape, itemOf } from './items';
import { type ProfileSummary, startProfile } from './profile';
import { keepIfLargest } from './Repeater.node';

export type ProbeSettings =
	/** Makes the items that the webhook's body asks for, and starts the clock. */
	| { role: 'start' }
	| { role: 'finish' }
	/** Counts what a trigger delivers. */
	| { role: 'sink'; waitMs?: number; keepsBatch?: boolean }
	/** Runs the command in the webhook's body. */
	| { role: 'control' };

export interface StartRequest extends ItemShape {
	count: number;
	first?: number;
}

export interface Finish {
	ms: number;
}

export interface Progress {
	count: number;
	at: number;
}

export interface Tally {
	count: number;
	sumOfN: number;
	/** The count so far and the time, at each batch. */
	progress: Progress[];
	latenciesMs: number[];
	peakRss: number;
}

export type Command =
	| { name: 'reset' }
	/** Answers when that many items have arrived, or after a while. */
	| { name: 'await'; count: number }
	| { name: 'cpu' }
	| { name: 'startProfile' }
	| { name: 'stopProfile' };

const LONG_POLL_MS = 20_000;

const now = (): number => performance.timeOrigin + performance.now();
const emptyTally = (): Tally => ({
	count: 0,
	sumOfN: 0,
	progress: [],
	latenciesMs: [],
	peakRss: 0,
});

let tally = emptyTally();
let onArrival: (() => void) | undefined;
let finishRun: (() => Finish) | undefined;
let stopProfile: (() => Promise<ProfileSummary>) | undefined;

function start({ count, first = 0, ...shape }: StartRequest): INodeExecutionData[] {
	// Through JSON, as real items come: the generator's strings would be unflattened pieces.
	const jsonOf = (n: number): IDataObject =>
		JSON.parse(JSON.stringify(itemOf(n, shape))) as IDataObject;
	const items = Array.from({ length: count }, (_, index) => ({
		json: jsonOf(first + index),
		pairedItem: { item: 0 },
	}));
	const startedAt = now();
	finishRun = () => ({ ms: now() - startedAt });
	return items;
}

function count(items: INodeExecutionData[]): void {
	const at = now();
	for (const { json } of items) {
		const { n, sentAt } = (json.fullDocument ?? json) as { n: number; sentAt?: number };
		tally.sumOfN += n;
		if (sentAt) tally.latenciesMs.push(at - sentAt);
	}
	tally.count += items.length;
	tally.progress.push({ count: tally.count, at });
	tally.peakRss = Math.max(tally.peakRss, process.memoryUsage.rss());
	onArrival?.();
}

async function obey(command: Command): Promise<object> {
	switch (command.name) {
		case 'reset':
			return (tally = emptyTally());
		case 'await':
			await new Promise<void>((resolve) => {
				setTimeout(resolve, LONG_POLL_MS).unref();
				onArrival = () => tally.count >= command.count && resolve();
				onArrival();
			});
			return tally;
		case 'cpu': {
			const { user, system } = process.cpuUsage();
			return { cpuMs: (user + system) / 1000, at: now() };
		}
		case 'startProfile':
			stopProfile = await startProfile();
			return {};
		case 'stopProfile':
			return (await stopProfile?.()) ?? {};
	}
}

/** Measures from inside n8n's own process. */
export class Probe implements INodeType {
	description = describe('probe');

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		const settings = JSON.parse(this.getNodeParameter('settings', 0) as string) as ProbeSettings;
		const items = this.getInputData();
		const answer = (json: object = {}): INodeExecutionData[][] => [
			[{ json: { ...json }, pairedItem: { item: 0 } }],
		];
		switch (settings.role) {
			case 'start':
				return [start(items[0].json.body as StartRequest)];
			case 'finish':
				return answer(finishRun?.());
			case 'control':
				return answer(await obey(items[0].json.body as Command));
			case 'sink':
				count(items);
				if (settings.keepsBatch) keepIfLargest(items);
				if (settings.waitMs) await sleep(settings.waitMs);
				return answer();
		}
	}
}
