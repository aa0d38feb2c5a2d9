import type {
	ExecutionError,
	ExecutionStatus,
	IDataObject,
	INodeExecutionData,
	IRunExecutionData,
	ITaskData,
	WorkflowExecuteMode,
} from 'n8n-workflow';
import { waitFor, type WaitOptions } from '../waitFor';
import type { RestClient } from './restClient';

export interface ExecutionSummary {
	id: string;
	status: ExecutionStatus;
	mode: WorkflowExecuteMode;
}

export function hasEnded({ status }: ExecutionSummary): boolean {
	return status !== 'new' && status !== 'running';
}

/** One stored run of a workflow, with its data. */
export class Execution implements ExecutionSummary {
	readonly id: string;
	readonly status: ExecutionStatus;
	readonly mode: WorkflowExecuteMode;

	private constructor(
		stored: ExecutionSummary,
		readonly data: IRunExecutionData,
	) {
		this.id = stored.id;
		this.status = stored.status;
		this.mode = stored.mode;
	}

	/** Waits for the run to end, or to be put aside by a Wait node. */
	static async ended(rest: RestClient, id: string, wait?: WaitOptions): Promise<Execution> {
		const { parse } = await import('flatted');
		const load = async (): Promise<Execution | false> => {
			const stored = await rest.request<(ExecutionSummary & { data: string }) | undefined>(
				'GET',
				`/executions/${id}`,
			);
			if (stored === undefined || !hasEnded(stored)) return false;
			return new Execution(stored, parse(stored.data) as IRunExecutionData);
		};
		return await waitFor(`execution ${id} to end`, load, { intervalMs: 100, ...wait });
	}

	/** What stopped the run, with its `message` and `description`. */
	get error(): ExecutionError | undefined {
		return this.data.resultData.error;
	}

	/** Each run of a node, with its `hints`, `error` and times. Empty if it never ran. */
	runs(nodeName: string): ITaskData[] {
		return this.data.resultData.runData[nodeName] ?? [];
	}

	/** What a node gave on one output, over all its runs. */
	items(nodeName: string, output = 0): INodeExecutionData[] {
		return this.runs(nodeName).flatMap((run) => run.data?.main[output] ?? []);
	}

	json(nodeName: string, output = 0): IDataObject[] {
		return this.items(nodeName, output).map((item) => item.json);
	}
}
