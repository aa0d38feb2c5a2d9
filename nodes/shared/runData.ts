import type { IExecuteFunctions, IRunExecutionData, ITaskData } from 'n8n-workflow';

/**
 * The runs of an earlier node in this execution, or undefined if its data is pinned. n8n's declared
 * interface has them only through the expression proxy, item by item and without their metadata.
 */
export function runsOf(context: IExecuteFunctions, nodeName: string): ITaskData[] | undefined {
	const { runExecutionData } = context as { runExecutionData?: IRunExecutionData };
	const { runData = {}, pinData } = runExecutionData?.resultData ?? {};
	if (Object.hasOwn(pinData ?? {}, nodeName)) return undefined;
	return Object.hasOwn(runData, nodeName) ? runData[nodeName] : [];
}
