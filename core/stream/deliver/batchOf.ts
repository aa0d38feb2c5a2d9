import type { ServerFacts } from '../../mongo/serverFacts';
import type { Steps } from '../../support/steps';
import { listRenderedNumbers } from '../../values/ejson/renderedNumbers';
import type { Batch } from '../model/host';
import { keyOf, timeOf } from '../model/position';
import { acknowledgedPosition } from '../checkpoint/ranges';
import type { StreamSession } from './session';
import type { StreamSettings } from '../settings/streamSettings';
import type { TriggerOrigin } from '../../origin';
import type { PendingBatch } from './batchSender';

export function originOf(
	settings: StreamSettings,
	server: ServerFacts,
	items: Batch['items'],
): TriggerOrigin {
	const { operationTypes, database, collections } = settings;
	return {
		typesKept: settings.outputExtendedJson,
		renderedNumbers: listRenderedNumbers(items),
		documentsOnly: settings.publishFullDocumentOnly,
		operationTypes,
		deploymentId: server.deploymentId,
		processes: server.processes(),
		database,
		collections,
	};
}

/** From here on, one pass over a batch's items can hold the event loop for long. */
const LARGE_BATCH_BYTES = 4 * 1024 * 1024;

/** The items for one attempt. Each further attempt decodes them anew. */
export function* takeItems(
	{ host, shape }: StreamSession,
	{ events }: PendingBatch,
): Steps<Batch['items']> {
	const items: Batch['items'] = [];
	let bytes = 0;
	for (const event of events) {
		const isDecoded = event.item !== undefined;
		items.push((event.item ?? (yield* shape.itemOf(event.bytes))) as Batch['items'][number]);
		event.item = undefined;
		bytes += event.bytes.length;
		if (!isDecoded) yield;
	}
	if (bytes > LARGE_BATCH_BYTES && host.prepareLargeBatch) yield* host.prepareLargeBatch(items);
	return items;
}

/** What the host gets for one attempt at a parcel, less the checkpoint, which is saved last. */
export function batchOf(
	run: StreamSession,
	{ range, events, isRedelivery = false }: PendingBatch,
	items: Batch['items'],
): Omit<Batch, 'checkpoint'> {
	const { checkpoint } = run.checkpointer;
	const { position: last, clockOffset } = events[events.length - 1];
	const serverSeconds = Math.floor(Date.now() / 1000) + clockOffset;
	return {
		items,
		origin: {
			...originOf(run.settings, run.connection.facts ?? run.serverFacts, items),
			batch: {
				streamId: checkpoint.streamId,
				after: keyOf(range.after),
				through: keyOf(range.through),
				partition: range.partition,
				partitionCount: range.partitionCount,
				acknowledgedThrough: keyOf(acknowledgedPosition(checkpoint)),
				// The checkpoint is saved before each attempt, which raises its revision.
				revision: checkpoint.revision,
				isRedelivery,
				isCopy: last.kind === 'copy',
			},
		},
		lagSeconds: last.kind === 'copy' ? undefined : Math.max(0, serverSeconds - timeOf(last).t),
		warnings: run.warnings,
	};
}
