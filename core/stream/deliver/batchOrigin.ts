import type { ServerFacts } from '../../mongo/serverFacts';
import type { TriggerOrigin } from '../../origin';
import { listRenderedNumbers } from '../../values/ejson/renderedNumbers';
import { listNotes } from '../../values/listNotes';
import { acknowledgedPosition, type PendingRange } from '../checkpoint/streamCheckpoint';
import type { Batch } from '../model/host';
import { isAfter, keyOf } from '../model/position';
import { idJson } from '../read/storedDocuments';
import { hiddenByFilters } from '../settings/hiddenByFilters';
import type { StreamSettings } from '../settings/streamSettings';
import type { PendingBatch } from './batchPlanner';
import type { StreamSession } from './session';

/** The part of the origin that a test run has too. */
export function originOf(
	settings: StreamSettings,
	server: ServerFacts,
	items: Batch['items'],
): TriggerOrigin {
	const { operationTypes, database, collections } = settings;
	return {
		typesKept: settings.outputExtendedJson,
		renderedNumbers: listRenderedNumbers(items),
		...(settings.lookupFullDocument === 'whenAvailable' && { mayLackImages: true }),
		typeNotes: listNotes(items),
		documentsOnly: settings.publishFullDocumentOnly,
		operationTypes,
		...hiddenByFilters(settings),
		copiesExisting: settings.startupMode === 'copyExisting',
		deploymentId: server.deploymentId,
		processes: server.processes(),
		database,
		collections,
	};
}

/** Only where batches run one at a time is no newer change delivered before this batch has ended. */
function copiedIds(
	{ after, through, readIn, partitionCount }: PendingRange,
	{ processingMode, acknowledge, schemaMode, parseMode }: StreamSettings,
	count: number,
): TriggerOrigin['copied'] {
	const current = readIn?.copy.current;
	const leavesOut = schemaMode !== 'none' && parseMode === 'DROPMALFORMED';
	const isAlone =
		partitionCount === 1 && processingMode !== 'continuous' && acknowledge !== 'immediately';
	if (!isAlone || leavesOut || !current || after.kind !== 'copy' || through.kind !== 'copy')
		return undefined;
	const { lastId, collation } = current;
	const whole = { collection: through.collection as string, collation, count };
	if (!lastId) return whole;
	if (!through.id) return undefined;
	return {
		...whole,
		...(after.id ? { after: idJson(after.id) } : { greatest: idJson(lastId) }),
		through: idJson(through.id),
	};
}

/** What a Write is told about one delivery of a batch. */
export function batchOrigin(
	session: StreamSession,
	{ range, events, isRedelivery = false, isCaughtUp }: PendingBatch,
	items: Batch['items'],
): TriggerOrigin {
	const { checkpoint } = session.checkpointer;
	const isCopy = range.through.kind === 'copy';
	const { repeat } = checkpoint;
	const isRepeat = isCopy
		? repeat?.isCopy
		: repeat?.changesThrough && !isAfter(events[0].position, repeat.changesThrough);
	return {
		...originOf(session.settings, session.connection.facts ?? session.serverFacts, items),
		batch: {
			streamId: range.streamId ?? checkpoint.streamId + (isCopy ? '/copy' : ''),
			after: keyOf(range.after),
			through: keyOf(range.through),
			partition: range.partition,
			partitionCount: range.partitionCount,
			acknowledgedThrough: keyOf(acknowledgedPosition(checkpoint, isCopy)),
			// The checkpoint is saved before each attempt, which raises its revision.
			revision: checkpoint.revision,
			isRedelivery,
			isCopy,
		},
		isCaughtUp,
		copied: copiedIds(range, session.settings, items.length),
		recopy: repeat?.isCopy
			? {
					startedAt: repeat.startedAt,
					hasEnded: isCaughtUp || checkpoint.copy.queue.length === 0,
				}
			: undefined,
		repeatsBefore: isRepeat ? repeat?.startedAt : undefined,
	};
}
