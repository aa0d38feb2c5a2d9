import type {
	IDataObject,
	IExecuteFunctions,
	INode,
	INodeExecutionData,
	INodeType,
} from 'n8n-workflow';

const DEFAULT_MAX_TRIES = 3;
const TRIGGER = { name: 'Trigger', type: 'n8n-nodes-mongodb-streams.mongoDbChangeStreamTrigger' };

/** A published workflow in which one wire leads from the trigger to the node. */
export interface StandInWorkflow {
	id: string;
	node: INode;
	credential: IDataObject;
	staticData: IDataObject;
}

/** Makes it n8n's own folder, and the one open to workflows. Returns the function that undoes that. */
export function confineFilesTo(folder: string): () => void {
	const names = ['N8N_USER_FOLDER', 'N8N_RESTRICT_FILE_ACCESS_TO'];
	const earlier = names.map((name) => process.env[name]);
	for (const name of names) process.env[name] = folder;
	return () =>
		names.forEach((name, index) => {
			if (earlier[index] === undefined) delete process.env[name];
			else process.env[name] = earlier[index];
		});
}

/** The context of one execution. Parameters hold no expressions, so it evaluates none. */
export function executeContext(workflow: StandInWorkflow, items: IDataObject[]): IExecuteFunctions {
	const input = items.map((json) => ({ json }));
	const contexts: Record<string, IDataObject> = {};
	const { signal } = new AbortController();
	const context = {
		getInputData: () => input,
		getNode: () => structuredClone(workflow.node),
		getWorkflow: () => ({ id: workflow.id, active: true }),
		getCredentials: async () => workflow.credential,
		getWorkflowStaticData: () => workflow.staticData,
		getContext: (type: string) => (contexts[type] ??= {}),
		getExecuteData: () => ({ source: { main: [{ previousNode: TRIGGER.name }] } }),
		runExecutionData: { resultData: { runData: { [TRIGGER.name]: [{ source: [] }] } } },
		setMetadata: () => undefined,
		getMode: () => 'trigger',
		getParentNodes: () => [TRIGGER],
		getConnections: () => [[{ node: TRIGGER.name }]],
		getWorkflowDataProxy: () => ({ $thisRunIndex: 0 }),
		getExecutionCancelSignal: () => signal,
		continueOnFail: () => false,
		addExecutionHints: () => undefined,
	};
	return context as unknown as IExecuteFunctions;
}

/**
 * Retry On Fail as in `workflow-execute.js` of n8n-core: a try has failed if it throws, and also if
 * its first output item has an `error` other than null or false. Only a last try that throws fails
 * the node. Each try gets the same item objects.
 */
export async function runNode(
	type: INodeType,
	context: IExecuteFunctions,
	onThrow: (error: unknown) => Promise<void>,
): Promise<void> {
	const maxTries = context.getNode().retryOnFail ? DEFAULT_MAX_TRIES : 1;
	for (let tries = 1; tries <= maxTries; tries++) {
		try {
			const output = (await type.execute?.call(context)) as INodeExecutionData[][];
			if ((output[0][0]?.json.error ?? false) === false) return;
		} catch (error) {
			await onThrow(error);
			if (tries === maxTries) throw error;
		}
	}
}
