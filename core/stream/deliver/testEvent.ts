import type { ConnectionTarget } from '../../mongo/connectionTarget';
import { choiceOption } from '../../options/optionSpec';
import { inSlices } from '../../support/steps';
import { untilAborted } from '../../support/waiting';
import type { JsonObject } from '../../values/ejson/fromBson';
import { isHistoryLost } from '../checkpoint/lostHistory';
import type { Batch } from '../model/host';
import { type ClusterTime, justAfter, startingAt } from '../model/position';
import { NO_COPY } from '../model/readState';
import { type ItemShape, resolveItemShape } from '../read/itemShape';
import type { ReadContext } from '../read/page';
import { readChanges, serverTime } from '../read/readChanges';
import { readOnwards } from '../read/readEvents';
import { sampleEvents } from '../read/sampleEvents';
import { shapingStages } from '../read/serverStages';
import { StreamConnection } from '../read/streamConnection';
import { findWatchedCollections } from '../read/watchedCollections';
import type { StreamSettings } from '../settings/streamSettings';
import { originOf } from './batchOrigin';
import { readContext } from './session';

export const testEventOption = choiceOption({
	label: 'Test With',
	description: 'What a test run in the editor outputs. It never moves the checkpoint.',
	choices: [
		{ value: 'nextChange', label: 'Next Change', description: 'Wait until a change is made' },
		{
			value: 'recentChange',
			label: 'Recent Change',
			description:
				'The last change of the past day that a quick search finds, or else a sample document',
		},
		{
			value: 'sampleDocument',
			label: 'Sample Document',
			description: 'A stored document, shown as if it had just been inserted',
		},
	],
	default: 'nextChange',
	defaultInVersion2: 'recentChange',
});

/** Short looks come first: they are quick on a busy server, and fit into a short oplog. */
const LOOK_BACK_SECONDS = [1, 10, 60, 600, 3_600, 21_600, 86_400];
/** They run side by side, which leaves room for an answer within three seconds. */
const LOOK_BACK_BUDGET_MS = 2_000;
const FILTERED_SAMPLE_BUDGET_MS = 1_500;
/** A scan that has not answered yet has no cursor to close, so the server has to end it. */
const ABANDONED_SCAN_MS = 2_000;
const SAMPLE_SIZE = 10;

async function firstItem(events: Uint8Array[], shape: ItemShape): Promise<JsonObject | undefined> {
	for (const event of events) {
		const item = await inSlices(shape.itemOf(event));
		if (item) return item;
	}
	return undefined;
}

/** Undefined if the time ran out. It does not wait for the abandoned cursor to close. */
async function within<Result>(
	ms: number,
	context: ReadContext,
	search: (limited: ReadContext) => Promise<Result>,
): Promise<Result | undefined> {
	const budget = AbortSignal.timeout(ms);
	const signal = AbortSignal.any([context.signal, budget]);
	try {
		return await untilAborted(search({ ...context, signal }), signal);
	} catch (error) {
		if (budget.aborted) return undefined;
		throw error;
	}
}

async function recentChange(
	context: ReadContext,
	shape: ItemShape,
	now: ClusterTime,
): Promise<JsonObject | undefined> {
	const settings = { ...context.settings, startupMode: 'latest' as const };
	let item: JsonObject | undefined;
	const lookBack = async (limited: ReadContext): Promise<void> => {
		for (const seconds of LOOK_BACK_SECONDS) {
			const from = startingAt({ t: now.t - seconds, i: 0 });
			for await (const { events } of readOnwards(limited, { position: from, copy: NO_COPY }, now)) {
				item = (await firstItem(events.map(({ bytes }) => bytes).reverse(), shape)) ?? item;
			}
			if (item) break;
		}
	};
	try {
		await within(LOOK_BACK_BUDGET_MS, { ...context, settings }, lookBack);
	} catch (error) {
		if (!isHistoryLost(error)) throw error;
	}
	return item;
}

/** A sample that passes the filter takes a scan of the collection, and one that need not takes none. */
async function quickSample(context: ReadContext): Promise<Uint8Array[]> {
	const filtered = await within(FILTERED_SAMPLE_BUDGET_MS, context, (limited) =>
		sampleEvents(limited, SAMPLE_SIZE, ABANDONED_SCAN_MS),
	);
	const settings = { ...context.settings, stages: [], conditions: [] };
	return filtered ?? (await sampleEvents({ ...context, settings }, SAMPLE_SIZE));
}

/** One item in the shape that a live run gives. It reads no checkpoint and writes none. */
export async function fetchTestEvent(
	target: ConnectionTarget,
	settings: StreamSettings,
	kind: typeof testEventOption.default,
	signal: AbortSignal,
): Promise<Pick<Batch, 'items' | 'origin' | 'warnings'>> {
	const connection = new StreamConnection(async () => target, settings.mongoClientFactory);
	const answered = new AbortController();
	try {
		const unshaped = await readContext({ connection, settings, signal }, shapingStages(settings));
		const warnings = [...settings.warnings, ...(await findWatchedCollections(unshaped)).warnings];
		const now = await serverTime(unshaped);
		const shape = await resolveItemShape(unshaped);
		const context = { ...unshaped, shapingStages: shape.stages };

		const untilAnswered = { ...context, signal: AbortSignal.any([signal, answered.signal]) };
		const sampling = kind === 'nextChange' ? undefined : quickSample(untilAnswered);
		// Its fault matters only if the sample is needed.
		sampling?.catch(() => undefined);
		let item = kind === 'recentChange' ? await recentChange(context, shape, now) : undefined;
		if (!item && sampling) {
			item = await firstItem(await sampling, shape);
			if (item)
				warnings.push(
					'This is a stored document, shown as an insert. It may not pass your filter.',
				);
		}
		if (!item) {
			for await (const { events } of readChanges(context, justAfter(now))) {
				item = await firstItem(
					events.map(({ bytes }) => bytes),
					shape,
				);
				if (item) break;
			}
		}
		const items = item ? [item] : [];
		return {
			items,
			origin: originOf(settings, context.server.facts, items),
			warnings,
		};
	} catch (error) {
		throw connection.explain(error);
	} finally {
		answered.abort();
		connection.close();
	}
}
