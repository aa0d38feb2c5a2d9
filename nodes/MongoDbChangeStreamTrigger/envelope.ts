import type { INodeExecutionData } from 'n8n-workflow';

import type { Batch } from '../../core/stream/host';

/** What `trigger()` tells `execute()`, which may run in another process. It rides on the first item. */
export type Envelope = Omit<Batch, 'items' | 'checkpoint'> & { checkpoint?: string };

const PROPERTY = 'mongoDbStreams';

export function seal(items: Batch['items'], envelope: Envelope): INodeExecutionData[] {
	const sealed: INodeExecutionData[] = items.map((json) => ({ json }));
	sealed[0][PROPERTY] = envelope;
	return sealed;
}

export function envelopeOf(items: INodeExecutionData[]): Envelope | undefined {
	return items[0]?.[PROPERTY] as Envelope | undefined;
}
