import type { IDataObject, INode } from 'n8n-workflow';
import { waitFor, type WaitOptions } from '../waitFor';
import { Execution, hasEnded, type ExecutionSummary } from './execution';
import { fetchJson, type RestClient } from './restClient';
import { WEBHOOK_TYPE, type WorkflowDefinition } from './workflowBuilder';

// n8n tries a trigger that throws five times, and each try may wait for a server.
const PUBLISH_WAIT = { timeoutMs: 200_000, intervalMs: 50 };

export interface StoredWorkflow extends WorkflowDefinition {
	versionId: string;
	activeVersionId: string | null;
	staticData: IDataObject | null;
}

export interface Publication {
	status: 'in_progress' | 'published' | 'partial' | 'failed' | 'not_published';
	triggers: Array<{ nodeId: string; status: 'activated' | 'failed'; errorMessage: string | null }>;
}

/** A workflow that is saved in a running n8n. */
export class Workflow {
	private readonly path: string;

	constructor(
		private readonly rest: RestClient,
		readonly id: string,
		private nodes: INode[],
	) {
		this.path = `/workflows/${id}`;
	}

	get editorUrl(): string {
		return `${this.rest.session.url}/workflow/${this.id}`;
	}

	async load(): Promise<StoredWorkflow> {
		return await this.rest.request('GET', this.path);
	}

	async staticData(): Promise<IDataObject | null> {
		return (await this.load()).staticData;
	}

	/** Saves a new version. As in the editor, it goes live only with `publish()`. */
	async edit(change: (definition: WorkflowDefinition) => void): Promise<void> {
		const { name, nodes, connections, settings, versionId } = await this.load();
		const definition = { name, nodes, connections, settings };
		change(definition);
		await this.rest.request('PATCH', this.path, { ...definition, versionId });
		this.nodes = definition.nodes;
	}

	/** Returns once the triggers run. If one refuses to start, throws its message. */
	async publish(): Promise<void> {
		const { versionId } = await this.load();
		await this.rest.request('POST', `${this.path}/activate`, { versionId });
		if (!this.publishesInBackground) return;
		const { status, triggers } = await this.publication();
		if (status === 'published') return;
		const reasons = triggers.flatMap(({ errorMessage }) => errorMessage ?? []);
		throw new Error(`Publishing ended as ${status}: ${reasons.join('; ')}`);
	}

	/** Returns once the triggers have stopped. */
	async unpublish(): Promise<void> {
		if ((await this.load()).activeVersionId) {
			await this.rest.request('POST', `${this.path}/deactivate`, {});
		}
		if (this.publishesInBackground) await this.publication();
	}

	/** n8n 1 starts and stops triggers before it answers. */
	private get publishesInBackground(): boolean {
		return this.rest.session.major !== 1;
	}

	/** n8n starts and stops triggers in the background; this waits for the result. */
	async publication(): Promise<Publication> {
		const ended = async (): Promise<Publication | false> => {
			const state = await this.rest.request<Publication>('GET', `${this.path}/publication-status`);
			return state.status !== 'in_progress' && state;
		};
		// n8n reads the progress and the triggers apart, so its first word of the end may have the old triggers.
		const settled = async (): Promise<Publication | false> => (await ended()) && (await ended());
		return await waitFor(`workflow ${this.id} to be (un)published`, settled, PUBLISH_WAIT);
	}

	/** Posts to the published workflow's Webhook node. */
	async callWebhook(body: unknown): Promise<{ status: number; body: unknown }> {
		const path = this.nodes.find(({ type }) => type === WEBHOOK_TYPE)?.parameters.path;
		if (typeof path !== 'string') throw new Error(`Workflow ${this.id} has no Webhook node`);
		const response = await fetchJson(`${this.rest.session.url}/webhook/${path}`, 'POST', body);
		const text = await response.text();
		return { status: response.status, body: text === '' ? undefined : JSON.parse(text) };
	}

	/** Runs a published workflow that starts with `itemsInput()`. One call at a time. */
	async feed(items: readonly unknown[]): Promise<Execution> {
		const known = (await this.executions()).length;
		const { status } = await this.callWebhook({ items });
		if (status === 404) throw new Error(`Workflow ${this.id} is not published`);
		const next = async (): Promise<ExecutionSummary | undefined> =>
			(await this.executions()).at(known);
		return await this.execution((await waitFor('the execution to be stored', next)).id);
	}

	/**
	 * Presses "Execute workflow", or with `upTo` that node's "Execute step". Returns the
	 * execution's id at once, since a trigger now waits for its test event.
	 */
	async startManually({ from, upTo }: { from?: string; upTo?: string } = {}): Promise<string> {
		const { executionId } = await this.rest.request<{ executionId?: string }>(
			'POST',
			`${this.path}/run`,
			{
				triggerToStartFrom: { name: from ?? this.nodes[0].name },
				destinationNode: upTo === undefined ? undefined : { nodeName: upTo, mode: 'inclusive' },
			},
		);
		if (executionId === undefined) throw new Error('The run waits for a test call of its webhook');
		return executionId;
	}

	/** Presses a node's "Execute step" while the editor holds the output of an earlier test. */
	async executeStep(nodeName: string, earlier: Execution): Promise<Execution> {
		const { executionId } = await this.rest.request<{ executionId: string }>(
			'POST',
			`${this.path}/run`,
			{
				runData: earlier.data.resultData.runData,
				destinationNode: { nodeName, mode: 'inclusive' },
				dirtyNodeNames: [],
			},
		);
		return await this.execution(executionId);
	}

	/** Waits for that execution to end. */
	async execution(id: string, wait?: WaitOptions): Promise<Execution> {
		return await Execution.ended(this.rest, id, wait);
	}

	/** With the workflow as it is saved now, or with the one that the execution had. */
	async retry(executionId: string, { loadWorkflow = true } = {}): Promise<Execution> {
		const path = `/executions/${executionId}/retry`;
		const { id } = await this.rest.request<{ id: string }>('POST', path, { loadWorkflow });
		return await this.execution(id);
	}

	/** All of them, running ones too, oldest first and without their data. */
	async executions(): Promise<ExecutionSummary[]> {
		const found = new Map<string, ExecutionSummary>();
		const query = new URLSearchParams({
			filter: JSON.stringify({ workflowId: this.id }),
			limit: '100',
		});
		for (;;) {
			const page = await this.rest.request<{ results: ExecutionSummary[]; nextCursor?: string }>(
				'GET',
				`/executions?${query.toString()}`,
			);
			for (const summary of page.results) found.set(summary.id, summary);
			if (!page.nextCursor) return [...found.values()].sort((a, b) => Number(a.id) - Number(b.id));
			query.set('cursor', page.nextCursor);
		}
	}

	/** Waits until at least `count` have ended, and returns all that have, with their data. */
	async endedExecutions(count = 0, wait?: WaitOptions): Promise<Execution[]> {
		const enough = async (): Promise<ExecutionSummary[] | false> => {
			const ended = (await this.executions()).filter(hasEnded);
			return ended.length >= count && ended;
		};
		const ended = await waitFor(`${count} executions`, enough, { intervalMs: 100, ...wait });
		return await Promise.all(ended.map(({ id }) => this.execution(id)));
	}
}
