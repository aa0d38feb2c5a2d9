import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Db, MongoClient } from 'mongodb';
import { waitFor } from '../../harness/waitFor';
import type { Settings } from '../draw/settings';
import type { Step } from '../draw/steps';
import { checkArrivals } from '../expect/checkArrivals';
import { checkTarget } from '../expect/checkTarget';
import { expectedEvents } from '../expect/events';
import type { Violation } from '../expect/record';
import { BACK_UP } from './checkpointBackup';
import {
	checkpointDatabase,
	triggerFolder,
	triggerParameters,
	writeParameters,
} from './parameters';
import { startTrigger, type Surroundings } from './product';
import { Source } from './source';
import { Target } from './target';
import { Workflow } from './workflow';

/** How long catching up may take. Four failures in a row back off for half of it. */
const STALL_MS = 30_000;
const OUTAGE_REPORT = /^5 events in a row became dead letters/;
const LETTER_REPORT = /^An event of .* was set aside/;

const DROP_REPORT = /^The (collection|database) .* was dropped, and the workflow gets no event/;
const DEAD_LETTERS = '_mongodb_streams_dead_letters';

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
	private readonly checkpoints: Db;
	private readonly surroundings: Surroundings;
	private startTime = '';
	private isResting = false;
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
		this.checkpoints = client.db(checkpointDatabase(settings, id));
		const node = {
			id: 'write',
			name: 'Write',
			type: 'n8n-nodes-mongodb-streams.mongoDbWrite',
			typeVersion: settings.followsDrops ? 2 : settings.version,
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
			onResting: () => (this.isResting = true),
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
			case 'rename':
				return await source.rename(step.from, step.to);
			case 'edit':
				source.history.mayRepeat = true;
				return Object.assign(this.settings, step.settings);
			case 'begin':
				await target.create(source.history);
				return (this.startTime = await source.begin());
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
		if (this.source.history.mayRepeat) await this.deliverRest();
		await this.rest();
		const violations = await this.judge();
		if (violations.length > 0) throw new Error(listOf(violations));
		const others = this.settings.hasCheckpointDatabase ? await this.source.otherCollections() : [];
		if (others.length > 0) throw new Error(`The watched database has got ${others.join(', ')}`);
	}

	async close(): Promise<void> {
		await this.rest();
		for (const db of [this.source.db, this.target.db, this.checkpoints]) await db.dropDatabase();
	}

	private async start(overrides = {}): Promise<void> {
		const { settings } = this;
		const parameters = {
			...triggerParameters(settings, this.source.db.databaseName, this.folder),
			startAtOperationTime: settings.startupMode === 'timestamp' ? this.startTime : '',
			...overrides,
		};
		this.isResting = false;
		this.stopTrigger = await startTrigger(parameters, this.surroundings);
	}

	/** A target can be right by chance while repeats are under way. Only the trigger knows their end. */
	private async deliverRest(): Promise<void> {
		await this.stop();
		await this.start({ processingMode: 'availableNow' });
		await waitFor('the trigger to rest', () => this.isResting, { timeoutMs: STALL_MS });
	}

	private async deadLetters(): Promise<string[]> {
		const letters = await this.checkpoints.collection(DEAD_LETTERS).find().toArray();
		return letters.map(({ item }) => String(item));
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
			db: this.checkpoints,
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
		const letters = settings.onFailure === 'deadLetter' ? await this.deadLetters() : [];
		const tellsOfDrops =
			settings.version === 2 && history.changes.some(({ type }) => type === 'drop');
		const reports = this.reports
			.filter((message) => letters.length < 5 || !OUTAGE_REPORT.test(message))
			.filter((message) => letters.length === 0 || !LETTER_REPORT.test(message))
			.filter((message) => !tellsOfDrops || !DROP_REPORT.test(message))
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
		const violations = history.mayRepeat ? [] : checkArrivals(record);
		if (violations.length > 0) return violations;
		return checkTarget(record, await this.target.read()).map((text) => ({ text, isFinal: false }));
	}
}
