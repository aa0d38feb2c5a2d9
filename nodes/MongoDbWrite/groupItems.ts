import type { IDataObject, INodeExecutionData } from 'n8n-workflow';

import type { DoneOutcome } from '../../core/write/model/outcome';

/** Gives each group one output item, paired with all the input items that went into it. */
export function groupCollector(
	output: INodeExecutionData[],
): (outcome: DoneOutcome, item: number) => void {
	const pairings = new Map<object | string, Array<{ item: number }>>();
	return ({ group, status }, item) => {
		// A repeat that came back with other content has no group to show.
		const key = group ?? status;
		let pairedItem = pairings.get(key);
		if (!pairedItem) {
			pairings.set(key, (pairedItem = []));
			output.push({ json: (group ?? { status }) as IDataObject, pairedItem });
		}
		pairedItem.push({ item });
	};
}
