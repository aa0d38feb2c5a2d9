import { type Dice, diceFor } from './dice';
import {
	COLLECTIONS,
	followsSource,
	type Settings,
	usesImages,
	watchedCollections,
} from './settings';
import { type Write, Writes, type WriteStep } from './writes';

export type Moment = 'beforeWrite' | 'afterWrite';

export type Step =
	| WriteStep
	| { do: 'drop'; collection: string }
	| { do: 'rename'; from: string; to: string }
	| { do: 'edit'; settings: Partial<Settings> }
	| { do: 'fail'; executions: number; at: Moment }
	| { do: 'hold'; at: Moment }
	| { do: 'stop'; outlivedByExecutions: boolean }
	| { do: 'begin' | 'start' | 'catchUp' | 'crash' | 'killCursors' | 'refuse' | 'dropDatabase' };

interface Episode {
	weight: number;
	applies?(settings: Settings): boolean;
	draw(dice: Dice, writes: Writes, settings: Settings): Step[];
}

const moment = (dice: Dice): Moment => dice.pick(['beforeWrite', 'afterWrite']);

/** The trigger is down for a few writes. It may have been busy or idle when it went. */
function outage(
	dice: Dice,
	writes: Writes,
	before = dice.pick<Step[]>([
		[],
		[{ do: 'catchUp' }],
		[{ do: 'catchUp' }],
		[{ do: 'hold', at: moment(dice) }],
	]),
): Step[] {
	const end: Step = dice.chance(0.5)
		? { do: 'crash' }
		: { do: 'stop', outlivedByExecutions: dice.chance(0.15) };
	// What a lookup finds then differs on the two sides of the outage.
	const [last, meanwhile] = dice.chance(0.6)
		? writes.updatesAndSequel()
		: [writes.some(6), writes.some(6)];
	const lead = before[0]?.do === 'hold' ? [...before, last] : [last, ...before];
	return [...lead, end, meanwhile, { do: 'start' }];
}

/** An outage that ends with other settings. It changes `settings`, for the episodes that follow. */
function edit(steps: Step[], settings: Settings, changed: Partial<Settings>): Step[] {
	Object.assign(settings, changed);
	return steps.toSpliced(-1, 0, { do: 'edit', settings: changed });
}

/** One that joins needs its copy. One that leaves would stay in a rollup, and go stale in a mirror. */
function otherLists({ collection, startupMode, job, hasRenames }: Settings): string[] {
	if (hasRenames) return [];
	if (startupMode !== 'copyExisting')
		return job === 'mirror' && collection !== 'orders' ? ['orders'] : [];
	return { orders: ['orders, returns', '*'], 'orders, returns': ['*'] }[collection] ?? [];
}

const mayStartAgain = (settings: Settings): boolean =>
	settings.version === 2 && followsSource(settings);

// The server discards a dropped collection's images.
const mayDrop = (settings: Settings): boolean =>
	(settings.job !== 'mirror' || settings.followsDrops) && !usesImages(settings);

const EPISODES: Episode[] = [
	{ weight: 8, draw: (_, writes) => [writes.some(8)] },
	{ weight: 8, draw: (dice, writes) => outage(dice, writes) },
	{
		weight: 3,
		applies: (settings) => followsSource(settings) && otherLists(settings).length > 0,
		draw: (dice, writes, settings) =>
			edit(outage(dice, writes), settings, { collection: dice.pick(otherLists(settings)) }),
	},
	{
		weight: 1,
		// Write stops at a rename that no copy follows.
		applies: (settings) =>
			mayStartAgain(settings) && settings.startupMode !== 'timestamp' && !settings.hasRenames,
		// A new time ends a copy, so that has to be over.
		draw: (dice, writes, settings) =>
			edit(outage(dice, writes, [{ do: 'catchUp' }]), settings, { startupMode: 'timestamp' }),
	},
	{
		weight: 2,
		applies: (settings) => mayStartAgain(settings) && settings.startupMode !== 'copyExisting',
		draw: (dice, writes, settings) =>
			edit(outage(dice, writes), settings, { startupMode: 'copyExisting' }),
	},
	{
		weight: 1,
		// The copy's end has to take out the documents that left while nobody watched.
		applies: ({ version, rollupOf, startupMode, hasDefaults }) =>
			version === 2 && rollupOf === 'documents' && startupMode === 'copyExisting' && !hasDefaults,
		draw: (dice, writes, settings) =>
			edit(outage(dice, writes), settings, { forceDeleteTempCheckpointLocation: true }),
	},
	{
		weight: 4,
		applies: ({ hasRenames, startupMode }) => hasRenames && startupMode === 'copyExisting',
		draw(dice, writes) {
			const from = dice.pick(COLLECTIONS);
			const to = dice.pick(COLLECTIONS.filter((name) => name !== from));
			writes.rename(from, to);
			return [{ do: 'rename', from, to }];
		},
	},
	{ weight: 2, draw: () => [{ do: 'catchUp' }] },
	{
		weight: 3,
		draw(_, writes) {
			const [updates, sequel] = writes.updatesAndSequel();
			return [updates, { do: 'killCursors' }, sequel];
		},
	},
	{ weight: 1, draw: (dice) => [{ do: 'hold', at: moment(dice) }] },
	{ weight: 1, draw: () => [{ do: 'refuse' }] },
	{
		weight: 2,
		draw: (dice, _, { onFailure }) => [
			{ do: 'fail', executions: onFailure === 'retry' ? 1 : dice.between(1, 3), at: moment(dice) },
		],
	},
	{
		weight: 2,
		applies: mayDrop,
		draw(dice, writes, settings) {
			const collection = dice.pick(watchedCollections(settings));
			writes.forget([collection]);
			return [{ do: 'drop', collection }];
		},
	},
	{
		weight: 1,
		// The checkpoint collection and the dead letters would go with the database.
		applies: (settings) =>
			mayDrop(settings) &&
			(settings.hasCheckpointDatabase ||
				(settings.checkpointStore !== 'collection' && settings.onFailure === 'retry')),
		draw(_, writes) {
			writes.forget(COLLECTIONS);
			return [{ do: 'dropDatabase' }];
		},
	},
];

const EPISODES_IN_A_RUN = 12;

/** A document that passes every filter and schema, so that a trigger that has gone deaf is noticed. */
const LAST_WRITES: Write[] = [
	{ type: 'insert', collection: COLLECTIONS[0], id: 'last', content: { zone: 'north', qty: 5 } },
	{ type: 'replace', collection: COLLECTIONS[0], id: 'last', content: { zone: 'north', qty: 6 } },
];

/** They never change, so a copy always has a batch for the stretch of IDs just before them. */
const LASTING_DOCUMENTS = COLLECTIONS.map((collection): Write => ({
	type: 'insert',
	collection,
	id: 'k',
	content: { zone: 'north' },
}));

export function drawSteps(seed: number, first: Settings): Step[] {
	const settings = { ...first };
	const dice = diceFor(seed, 'steps');
	const writes = new Writes(dice, settings);
	const steps: Step[] = [writes.some(12), writes.some(12), { do: 'begin' }];
	if (settings.removeExtraDocuments) steps.unshift({ do: 'write', writes: LASTING_DOCUMENTS });
	if (settings.startupMode === 'timestamp') steps.push(writes.some(6));
	// Without this, a copy of a few documents is over before anything can happen to it.
	const isHeld = dice.chance(0.5);
	if (isHeld) steps.push({ do: 'hold', at: moment(dice) });
	steps.push({ do: 'start' });
	// The reader runs ahead of a held batch. Only a stop puts changes before the rest of the copy.
	if (isHeld && settings.startupMode === 'copyExisting') steps.push(...outage(dice, writes, []));
	for (let count = 0; count < EPISODES_IN_A_RUN; count++) {
		const episodes = EPISODES.filter(({ applies }) => applies?.(settings) ?? true).flatMap(
			(episode) => Array<Episode>(episode.weight).fill(episode),
		);
		steps.push(...dice.pick(episodes).draw(dice, writes, settings));
	}
	return [...steps, { do: 'write', writes: LAST_WRITES }, { do: 'catchUp' }];
}
