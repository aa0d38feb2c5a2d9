import { checkNotUndone } from '../checkpoint/lostHistory';
import { type ClusterTime, type Position, timeOf } from '../model/position';
import type { ReadContext } from '../read/page';
import { readOnwards } from '../read/readEvents';
import { withDeadline } from '../read/streamConnection';
import { findWatchedCollections } from '../read/watchedCollections';
import type { EventBuffer } from './eventBuffer';
import { prepareEvents, type ReadyEvent } from './readyEvents';
import { Recovery } from './recovery';
import { readContext, type StreamSession } from './session';

const COPY_LOG_MS = 5_000;

async function estimateDocuments(context: ReadContext): Promise<number> {
	const db = context.server.client.db(context.settings.database);
	let total = 0;
	for (const name of (await findWatchedCollections(context)).existing) {
		total += await withDeadline(db.collection(name).estimatedDocumentCount());
	}
	return total;
}

/** Returns a function to call with each position that the reader reaches. */
async function followCopy(
	{ host }: StreamSession,
	context: ReadContext,
	from: Position,
): Promise<(at: Position) => void> {
	let copied = from.kind === 'copy' ? Number(from.label) : undefined;
	const total = copied === undefined ? 0 : await estimateDocuments(context);
	let loggedAt = 0;
	host.showStatus?.(
		copied === undefined
			? { state: 'watching', lagSeconds: 0 }
			: { state: 'copying', copied, total },
	);
	return (at) => {
		if (copied === undefined) return;
		if (at.kind !== 'copy') {
			host.log('info', `Read all ${copied} existing documents. Changes follow.`);
			host.showStatus?.({ state: 'watching', lagSeconds: 0 });
			copied = undefined;
			return;
		}
		copied = Number(at.label);
		host.showStatus?.({ state: 'copying', copied, total });
		if (Date.now() - loggedAt < COPY_LOG_MS) return;
		loggedAt = Date.now();
		host.log('info', `Copying existing documents: read ${copied} of about ${total}.`);
	};
}

/** Reads as fast as the buffer empties, through any fault that waiting can cure. */
export async function fillBuffer(
	session: StreamSession,
	buffer: EventBuffer,
	until?: ClusterTime,
): Promise<void> {
	const { host, shape, signal } = session;
	const recovery = new Recovery(host, session.connection, signal);
	let { lastEventTime } = session.checkpointer.checkpoint;
	for (;;) {
		try {
			const context = await readContext(session, shape.stages);
			await checkNotUndone(context, lastEventTime);
			const reach = await followCopy(session, context, buffer.end);
			for await (const page of readOnwards(
				context,
				session.checkpointer.checkpoint.streamFrom,
				buffer.end,
				until,
			)) {
				recovery.succeeded();
				const last = page.events.at(-1)?.position;
				if (last?.kind === 'token') lastEventTime = timeOf(last);
				const ready: ReadyEvent[] = [];
				try {
					await prepareEvents(page, shape, host, ready);
				} catch (error) {
					buffer.add(ready, ready.at(-1)?.position ?? buffer.end, true);
					throw error;
				}
				buffer.add(ready, page.end, page.isCaughtUp);
				reach(page.end);
				while (buffer.isFull) await buffer.nextChange(signal);
			}
			return;
		} catch (error) {
			buffer.add([], buffer.end, true);
			await recovery.after(error);
		}
	}
}
