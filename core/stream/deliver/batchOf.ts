import type { Batch } from '../host';
import { keyOf, timeOf } from '../position';
import { acknowledgedPosition } from '../progress/ranges';
import type { Run } from '../run';
import type { StreamSettings } from '../settings/streamSettings';
import type { TriggerOrigin } from '../triggerBatch';
import type { Parcel } from './courier';

export function originOf(settings: StreamSettings, deploymentId: string): TriggerOrigin {
	const { operationTypes, database, collections } = settings;
	return {
		typesKept: settings.outputExtendedJson,
		documentsOnly: settings.publishFullDocumentOnly,
		operationTypes,
		deploymentId,
		database,
		collections,
	};
}

/** What the host gets for one attempt at a parcel, less the checkpoint, which is saved last. */
export function batchOf(run: Run, { range, events }: Parcel): Omit<Batch, 'checkpoint'> {
	const { checkpoint } = run.progress;
	const { position: last, clockOffset } = events[events.length - 1];
	const serverSeconds = Math.floor(Date.now() / 1000) + clockOffset;
	return {
		items: events.map((event) => {
			const item = event.item ?? run.shape.itemOf(event.bytes);
			event.item = undefined;
			return item as Batch['items'][number];
		}),
		origin: {
			...originOf(run.settings, run.deploymentId),
			batch: {
				streamId: checkpoint.streamId,
				after: keyOf(range.after),
				through: keyOf(range.through),
				partition: range.partition,
				partitionCount: range.partitionCount,
				acknowledgedThrough: keyOf(acknowledgedPosition(checkpoint)),
				isCopy: last.kind === 'copy',
			},
		},
		lagSeconds: last.kind === 'copy' ? undefined : Math.max(0, serverSeconds - timeOf(last).t),
		warnings: run.warnings,
	};
}
