import { type Dice, diceFor } from './dice';
import { COLLECTIONS, type Settings, usesImages, watchedCollections } from './settings';
import { type Write, Writes, type WriteStep } from './writes';

export type Moment = 'beforeWrite' | 'afterWrite';

export type Step =
	| WriteStep
	| { do: 'drop'; collection: string }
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
function outage(dice: Dice, writes: Writes): Step[] {
	const before = dice.pick<Step[]>([
		[],
		[{ do: 'catchUp' }],
		[{ do: 'catchUp' }],
		[{ do: 'hold', at: moment(dice) }],
	]);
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

// The server discards a dropped collection's images.
const mayDrop = (settings: Settings): boolean =>
	(settings.job !== 'mirror' || settings.followsDrops) && !usesImages(settings);

const EPISODES: Episode[] = [
	{ weight: 8, draw: (_, writes) => [writes.some(8)] },
	{ weight: 8, draw: outage },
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
			settings.checkpointStore !== 'collection' &&
			settings.onFailure === 'retry',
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

export function drawSteps(seed: number, settings: Settings): Step[] {
	const dice = diceFor(seed, 'steps');
	const writes = new Writes(dice, settings);
	const episodes = EPISODES.filter(({ applies }) => applies?.(settings) ?? true).flatMap(
		(episode) => Array<Episode>(episode.weight).fill(episode),
	);
	const steps: Step[] = [writes.some(12), writes.some(12), { do: 'begin' }];
	if (settings.startupMode === 'timestamp') steps.push(writes.some(6));
	// Without this, a copy of a few documents is over before anything can happen to it.
	if (dice.chance(0.5)) steps.push({ do: 'hold', at: moment(dice) });
	steps.push({ do: 'start' });
	for (let count = 0; count < EPISODES_IN_A_RUN; count++) {
		steps.push(...dice.pick(episodes).draw(dice, writes, settings));
	}
	return [...steps, { do: 'write', writes: LAST_WRITES }, { do: 'catchUp' }];
}
