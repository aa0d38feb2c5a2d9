import type { StreamsError } from '../../support/errors';
import {
	type ClusterTime,
	type CopyPosition,
	isAfter,
	justAfter,
	keyVersionOf,
	type Position,
	type TokenPosition,
} from '../model/position';
import { type ReadState, stateAt, withQueued } from '../model/readState';
import { type ChangePage, hasPassed, type Page, type RawEvent, type ReadContext } from './page';
import { readChanges } from './readChanges';
import { CopyReader, withoutUncopiedInserts } from './readCopy';
import {
	mayBeReplacement,
	readingReplacements,
	readReplacement,
	swappedIn,
	unpassedReplacement,
} from './structureEvents';

export interface OnwardPage extends Page {
	/** For the user to hear of, once the events before it are read. */
	notice?: StreamsError;
}

/** Reads on from a state, and keeps track of it. */
class OnwardReader {
	constructor(
		private readonly context: ReadContext,
		private state: ReadState,
		private readonly until?: ClusterTime,
	) {}

	private get isCopying(): boolean {
		return this.state.copy.queue.length > 0;
	}

	async *read(): AsyncGenerator<OnwardPage> {
		const { context, until } = this;
		const holdsChangesBack = context.settings.version === 1 || until !== undefined;
		const changes = context.settings.version === 1 ? context : readingReplacements(context);
		for (;;) {
			if (holdsChangesBack && this.isCopying) yield* this.copy(false);
			if (until && !isAfter(justAfter(until), this.state.position)) return;
			const wasCopying = this.isCopying;
			// Between the chunks of a copy, the reader does not wait for changes.
			const how = { idleReplyMs: wasCopying ? 1 : undefined, notBefore: until };
			for await (const page of readChanges(changes, this.state.position, how)) {
				const isLast = until !== undefined && hasPassed(page, until);
				yield* this.changes(isLast ? endingAt(page, until) : page);
				if (this.isCopying && !holdsChangesBack && page.isCaughtUp) yield* this.copy(true);
				if (isLast || this.isCopying !== wasCopying) break;
			}
		}
	}

	private async *copy(isOneChunk: boolean): AsyncGenerator<Page> {
		const reader = new CopyReader(this.context, this.state.position, isOneChunk);
		try {
			do yield this.pass(await reader.readChunk(this.state.copy));
			while (this.isCopying && !isOneChunk);
		} finally {
			await reader.close();
		}
	}

	/** Cuts the page at each drop or rename, which may add a collection to the copy. */
	private async *changes({ events, end, ...facts }: ChangePage): AsyncGenerator<OnwardPage> {
		const { context } = this;
		const { settings } = context;
		const upTo = async (part: RawEvent[], position: Position): Promise<Page> => {
			const readIn = this.state;
			const events = await withoutUncopiedInserts(context, readIn, part);
			return this.pass({ ...facts, events, readIn, end: stateAt(readIn, position) });
		};
		let start = 0;
		for (let index = 0; settings.version > 1 && index < events.length; index++) {
			const position = events[index].position as TokenPosition;
			const event = mayBeReplacement(position) && (await readReplacement(context, position));
			if (!event) continue;
			if (index > start) yield await upTo(events.slice(start, index), events[index - 1].position);
			start = index + 1;
			const name = settings.startupMode === 'copyExisting' && swappedIn(event, settings);
			const after = { position, copy: withQueued(this.state.copy, name ? [name] : []) };
			const isPassed = settings.operationTypes.includes(event.operationType);
			yield this.pass({
				...facts,
				...(isPassed
					? { events: [events[index]] }
					: { events: [], notice: unpassedReplacement(event, !!name) }),
				readIn: after,
				end: after,
			});
		}
		yield await upTo(start === 0 ? events : events.slice(start), end);
	}

	private pass<Kind extends Page>(page: Kind): Kind {
		this.state = page.end;
		return page;
	}
}

function endingAt(page: ChangePage, until: ClusterTime): ChangePage {
	const end = justAfter(until);
	const events = page.events.filter(({ position }) => !isAfter(position, end));
	return { ...page, events, end, isCaughtUp: true };
}

/**
 * Everything after `from`, for ever or up to `until`. In version 2 the chunks of a copy come between
 * the changes, whenever those have caught up. Otherwise the changes wait for the copy's end.
 */
export const readOnwards = (
	context: ReadContext,
	from: ReadState,
	until?: ClusterTime,
): AsyncGenerator<OnwardPage> => new OnwardReader(context, from, until).read();

/** The events in (after, through] once more. It ends only on proof that none is left. */
export async function* readRange(
	context: ReadContext,
	readIn: ReadState,
	after: Position,
	through: Position,
): AsyncGenerator<Omit<Page, 'end' | 'isCaughtUp'>> {
	if (after.kind === 'copy') {
		const reader = new CopyReader(context, readIn.position);
		try {
			for await (const events of reader.readAgain(after, through as CopyPosition))
				yield { events, readIn };
		} finally {
			await reader.close();
		}
		return;
	}
	let state = stateAt(readIn, after);
	for await (const page of readChanges(context, after, { keyVersion: keyVersionOf(through) })) {
		const inRange = page.events.filter(({ position }) => !isAfter(position, through));
		yield { ...page, readIn, events: await withoutUncopiedInserts(context, state, inRange) };
		if (!isAfter(through, page.end)) return;
		state = stateAt(state, page.end);
	}
}
