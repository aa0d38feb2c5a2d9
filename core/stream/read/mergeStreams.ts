import { pause } from '../../support/waiting';
import { isAfter, justAfter, type Position, type StreamPosition, timeOf } from '../model/position';
import { type ChangePage, hasPassed, type RawEvent } from './page';

interface Stream {
	pages: AsyncGenerator<ChangePage>;
	page?: ChangePage;
	/** Read, and not yet passed on. */
	events: RawEvent[];
	/** It has no other event up to here. */
	reached: StreamPosition;
}

const byPosition = (a: Position, b: Position): number =>
	Number(isAfter(a, b)) - Number(isAfter(b, a));

/** `latest` is the last event that any stream has given so far. */
async function readOn(stream: Stream, latest?: StreamPosition): Promise<void> {
	const page = (await stream.pages.next()).value as ChangePage;
	// An empty reply ends at the time of another collection's event, which is just before that event.
	const passed = latest && hasPassed(page, timeOf(latest)) && justAfter(timeOf(latest));
	const reached = passed && isAfter(passed, page.end) ? passed : page.end;
	Object.assign(
		stream,
		{ page, events: page.events },
		isAfter(reached, stream.reached) && { reached },
	);
}

/**
 * The streams of several collections as one, in the server's order. An event is passed on once every
 * stream has reached it. They must answer at once, so this waits `pollMs` when all of them are idle.
 */
export async function* mergeStreams(
	sources: AsyncGenerator<ChangePage>[],
	from: StreamPosition,
	pollMs: number,
	signal: AbortSignal,
): AsyncGenerator<ChangePage> {
	const streams = sources.map((pages): Stream => ({ pages, events: [], reached: from }));
	let latest: StreamPosition | undefined;
	try {
		for (;;) {
			const drained = streams.filter(({ events }) => events.length === 0);
			await Promise.all(drained.map((stream) => readOn(stream, latest)));
			const [end] = streams.map(({ reached }) => reached).sort(byPosition);
			const due: RawEvent[] = [];
			for (const stream of streams) {
				const last = stream.events.at(-1)?.position as StreamPosition | undefined;
				if (last && (!latest || isAfter(last, latest))) latest = last;
				const count = stream.events.findIndex(({ position }) => isAfter(position, end));
				for (const event of count < 0 ? stream.events : stream.events.slice(0, count))
					due.push(event);
				stream.events = count < 0 ? [] : stream.events.slice(count);
			}
			// A rename from one watched collection to another is in the streams of both.
			const events = due
				.sort((a, b) => byPosition(a.position, b.position))
				.filter(({ position }, at) => at === 0 || isAfter(position, due[at - 1].position));
			const isCaughtUp = streams.every(
				({ page, events }) => page?.isCaughtUp && events.length === 0,
			);
			yield { events, end, isCaughtUp, serverSeconds: streams[0].page?.serverSeconds };
			if (isCaughtUp && events.length === 0) await pause(pollMs, signal);
		}
	} finally {
		await Promise.all(streams.map(({ pages }) => pages.return(undefined)));
	}
}
