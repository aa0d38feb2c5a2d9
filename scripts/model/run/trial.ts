import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Document, MongoClient } from 'mongodb';
import { waitFor } from '../../harness/waitFor';
import type { Settings } from '../draw/settings';
import type { Step } from '../draw/steps';
import { checkArrivals } from '../expect/checkArrivals';
import { checkTarget } from '../expect/checkTarget';
import { expectedEvents } from '../expect/events';
import type { Violation } from '../expect/record';
import { BACK_UP } from './checkpointBackup';
import { triggerFolder, triggerParameters, writeParameters } from './parameters';
import { startTrigger, type Surroundings } from './product';
import { Source } from './source';
import { Target } from './target';
import { Workflow } from './workflow';

/** How long catching up may take. Four failures in a row back off for half of it. */
const STALL_MS = 30_000;
const OUTAGE_REPORT = /^5 events in a row became dead letters/;
const LETTER_REPORT = /^An event of .* was set aside/;

const listOf = (violations: Violation[]): string => violations.map(({ text }) => text).join('\n');

export interface Site {
	uri: string;
	client: MongoClient;
	/** Where the nodes may keep checkpoints. */
	folder: string;
}

/** One seed's databases, trigger and workflow. A step throws if the model is not met. */
export class Trial {
	readonly log: string[] = [];
	readonly workflow: Workflow;
	killedCursors = 0;
	private readonly reports: string[] = [];
	private readonly source: Source;
	private readonly target: Target;
	private readonly folder: string;
	private readonly parameters: Document;
	private readonly surroundings: Surroundings;
	private stopTrigger?: () => Promise<void>;

	constructor(
		private readonly settings: Settings,
		{ uri, client, folder }: Site,
	) {
		const id = `model_${randomBytes(6).toString('hex')}`;
		this.folder = join(folder, id);
		this.source = new Source(client.db(id), settings);
		this.target = new Target(client.db(`${id}_target`), settings);
		this.workflow = new Workflow(settings, this.target);
		this.parameters = triggerParameters(settings, id, this.folder);
		const node = {
			id: 'write',
			name: 'Write',
			type: 'n8n-nodes-mongodb-streams.mongoDbWrite',
			typeVersion: settings.followsDrops ? 2 : 1,
			position: [0, 0] as [number, number],
			retryOnFail: settings.retryOnFail,
			parameters: writeParameters(settings, this.target.db.databaseName, this.folder),
		};
		this.surroundings = {
			workflow: { id, node, credential: { connectionString: uri }, staticData: {} },
			saved: {},
			execute: (items, write) => this.workflow.execute(items, write),
			log: (message) => this.log.push(message),
			report: (message) => this.reports.push(message),
		};
	}

	async open(): Promise<void> {
		await this.source.create();
	}

	async take(step: Step): Promise<unknown> {
		const { source, target, workflow } = this;
		switch (step.do) {
			case 'write':
			case 'transaction':
				return await source.write(step.writes, step.do === 'transaction');
			case 'drop':
				return await source.drop(step.collection);
			case 'dropDatabase':
				return await source.drop();
			case 'begin': {
				await target.create(source.history);
				const time = await source.begin();
				const isUsed = this.settings.startupMode === 'timestamp';
				return (this.parameters.startAtOperationTime = isUsed ? time : '');
			}
			case 'start':
				return await this.start();
			case 'stop':
				return await this.stop(step.outlivedByExecutions);
			case 'crash':
				return await workflow.crash(() => this.stopWithoutSaving());
			case 'killCursors':
				return (this.killedCursors += await source.killCursors());
			case 'fail':
				return (workflow.failing = { ...step });
			case 'hold':
				return workflow.hold(step.at);
			case 'refuse':
				return await target.setRefusing(true);
			case 'catchUp':
				return await this.catchUp();
		}
	}

	/** Judges once more with everything at rest, when nothing wrong can still be on its way. */
	async finish(): Promise<void> {
		await this.rest();
		const violations = await this.judge();
		if (violations.length > 0) throw new Error(listOf(violations));
	}

	async close(): Promise<void> {
		await this.rest();
		await Promise.all([this.source.db.dropDatabase(), this.target.db.dropDatabase()]);
	}

	private async start(): Promise<void> {
		this.stopTrigger = await startTrigger(this.parameters, this.surroundings);
	}

	private async stop(outlivedByExecutions = false): Promise<void> {
		const stopped = this.stopTrigger?.();
		this.stopTrigger = undefined;
		if (!outlivedByExecutions) this.workflow.release();
		await stopped;
	}

	private async rest(): Promise<void> {
		await this.stop();
		await waitFor('the executions to end', () => !this.workflow.isBusy, { timeoutMs: STALL_MS });
	}

	private async stopWithoutSaving(): Promise<void> {
		const places = {
			saved: this.surroundings.saved,
			folder: triggerFolder(this.folder),
			db: this.source.db,
		};
		const restore = await BACK_UP[this.settings.checkpointStore](places);
		await this.stop();
		await restore();
	}

	private async catchUp(): Promise<void> {
		this.workflow.release();
		if (this.settings.processingMode === 'availableNow') {
			await this.stop();
			await this.start();
		}
		const deadline = Date.now() + STALL_MS;
		const isMet = async (): Promise<boolean> => {
			const violations = await this.judge();
			const final = violations.filter(({ isFinal }) => isFinal);
			if (final.length > 0) throw new Error(listOf(final));
			if (violations.length > 0 && Date.now() > deadline) {
				throw new Error(`Still wrong after ${STALL_MS / 1000} s:\n${listOf(violations)}`);
			}
			return violations.length === 0;
		};
		await waitFor('the trigger to catch up', isMet, { timeoutMs: Infinity, intervalMs: 50 });
	}

	private async judge(): Promise<Violation[]> {
		const { settings, source, workflow } = this;
		const { history } = source;
		const { executions } = workflow;
		const ended = executions.filter(({ status }) => status).length;
		const letters = settings.onFailure === 'deadLetter' ? await source.deadLetters() : [];
		const reports = this.reports
			.filter((message) => letters.length < 5 || !OUTAGE_REPORT.test(message))
			.filter((message) => letters.length === 0 || !LETTER_REPORT.test(message))
			.map((message) => `The trigger reported: ${message}`);
		const noticed = [...reports, ...workflow.violations];
		if (noticed.length > 0) return noticed.map((text) => ({ text, isFinal: true }));
		// The letters have to be as new as the executions.
		if (executions.length > ended) return [{ text: 'The executions do not end', isFinal: false }];
		const record = {
			settings,
			history,
			events: expectedEvents(history, settings),
			executions,
			letters,
		};
		const violations = checkArrivals(record);
		if (violations.length > 0) return violations;
		return checkTarget(record, await this.target.read()).map((text) => ({ text, isFinal: false }));
	}
}
