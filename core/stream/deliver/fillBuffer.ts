import { Pacer } from '../../support/pacer';
import { checkNotUndone } from '../checkpoint/lostHistory';
import { type ClusterTime, timeOf } from '../model/position';
import { copyProgress, type ReadState, stateAt } from '../model/readState';
import type { Page } from '../read/page';
import { readOnwards } from '../read/readEvents';
import type { EventBuffer } from './eventBuffer';
import { prepareEvents, type ReadyEvent } from './readyEvents';
import { Recovery } from './recovery';
import { readContext, type StreamSession } from './session';

const COPY_LOG_MS = 5_000;

/** Returns a function to call with each page, which logs and shows how far a copy has come. */
function followCopy({ host }: StreamSession, from: ReadState): (page: Page) => void {
	let loggedAt = 0;
	if (from.copy.queue.length === 0) host.showStatus?.({ state: 'watching', lagSeconds: 0 });
	return ({ readIn, end }) => {
		const progress = copyProgress(readIn.copy);
		if (!progress) return;
		const { collection, copied, total } = progress;
		host.showStatus?.({ state: 'copying', copied, total });
		if (Date.now() - loggedAt >= COPY_LOG_MS) {
			loggedAt = Date.now();
			host.log('info', `Copying "${collection}": read ${copied} of about ${total}.`);
		}
		if (end.copy.current) return;
		host.log('info', `Read all ${copied} existing documents of "${collection}".`);
		if (end.copy.queue.length === 0) host.showStatus?.({ state: 'watching', lagSeconds: 0 });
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
	// Decoding ahead fills the time in which the running batch waits for a database.
	const canWait = (): boolean => !buffer.isAwaited && !signal.aborted;
	let { lastEventTime } = session.checkpointer.checkpoint;
	for (;;) {
		try {
			const context = {
				...(await readContext(session, shape.stages)),
				batchSize: () => buffer.eventsPerBatch,
			};
			await checkNotUndone(context, lastEventTime);
			const follow = followCopy(session, buffer.end);
			for await (const page of readOnwards(context, buffer.end, until)) {
				recovery.succeeded();
				// One page waits undecoded, so that the server reads while the host saves an execution.
				while (buffer.isFull) await buffer.nextChange(signal);
				const last = page.events.at(-1)?.position;
				if (last?.kind === 'token') lastEventTime = timeOf(last);
				const ready: ReadyEvent[] = [];
				try {
					await prepareEvents(page, shape, host, ready, new Pacer(canWait));
				} catch (error) {
					const last = ready.at(-1);
					buffer.add(ready, last ? stateAt(last.readIn, last.position) : buffer.end, true);
					throw error;
				}
				buffer.add(ready, page.end, page.isCaughtUp);
				if (page.notice) host.report(page.notice);
				follow(page);
			}
			return;
		} catch (error) {
			buffer.add([], buffer.end, true);
			await recovery.after(error);
		}
	}
}
