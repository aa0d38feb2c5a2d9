import { seededRandom } from '../harness/seededRandom';
import type { Fault, Scene } from './fault';
import { hostFaults } from './hostFaults';
import type { Lane } from './lane';
import type { Store, TriggerOptions } from './laneWorkflow';
import { ID_COUNT } from './lifeWriter';
import { mongoFaults } from './mongoFaults';
import { say } from './report';
import type { Rig, Route } from './rig';
import { catchUp, Traffic } from './traffic';

export interface StormSize {
	seed: number;
	faults: number;
	events: number;
}

export const FAULTS = [...hostFaults, ...mongoFaults];
const MAX_MISSES_IN_A_ROW = 5;
/** The workflows may be this many faults' worth of events behind when the next one strikes. */
const BACKLOG_IN_FAULTS = 3;

type Mode = NonNullable<TriggerOptions['processingMode']>;

/** Each of the trigger's stores in each mode, and each of Write's stores behind them. */
const LANES: Array<[Store, Mode, partitions: number, mirrorStore: Store | undefined, Route]> = [
	['staticData', 'microBatch', 1, 'staticData', 'proxied'],
	['directory', 'continuous', 1, undefined, 'proxied'],
	['collection', 'availableNow', 1, undefined, 'direct'],
	['staticData', 'continuous', 2, undefined, 'direct'],
	['directory', 'availableNow', 1, 'directory', 'direct'],
	['collection', 'microBatch', 3, undefined, 'proxied'],
	['staticData', 'availableNow', 2, undefined, 'direct'],
	['directory', 'microBatch', 2, 'collection', 'direct'],
	['collection', 'continuous', 1, undefined, 'direct'],
];

async function publishLanes(rig: Rig, events: number): Promise<Pick<Scene, 'busy' | 'quiet'>> {
	const longestLife = Math.floor((0.7 * events) / LANES.length / ID_COUNT);
	const busy: Lane[] = [];
	for (const [checkpointStore, processingMode, maxPartitionCount, mirrorStore, route] of LANES) {
		const plan = {
			name: `${checkpointStore}_${processingMode}_x${maxPartitionCount}`,
			trigger: { checkpointStore, processingMode, maxPartitionCount, maxInFlight: 3 },
			mirror: mirrorStore && { checkpointStore: mirrorStore },
			longestLife,
		};
		busy.push(await rig.addLane(plan, route));
	}
	const quiet = await rig.addLane({ name: 'quiet', trigger: {}, longestLife }, 'proxied');
	await Promise.all([...busy, quiet].map((lane) => lane.publish()));
	return { busy, quiet };
}

/** Each kind once, then more of each by its share, in a random order. */
function shuffledDeck(kinds: Fault[], size: number, random: () => number): Fault[] {
	const deck = [...kinds];
	const shortfall = (kind: Fault): number =>
		(kind.share * size) / 100 - deck.filter((card) => card === kind).length;
	while (deck.length < size) deck.push(kinds.toSorted((a, b) => shortfall(b) - shortfall(a))[0]);
	return deck
		.map((card) => ({ card, place: random() }))
		.sort((a, b) => a.place - b.place)
		.map(({ card }) => card);
}

function possibleFaults(rig: Rig): Fault[] {
	return FAULTS.filter((fault) => {
		const obstacle = fault.obstacle?.(rig);
		if (obstacle) say(`Leaving out "${fault.name}": ${obstacle}`);
		return !obstacle;
	});
}

/** Writes the events, with a fault in each stretch of them, and waits until all are delivered. */
export async function runStorm(rig: Rig, { seed, faults, events }: StormSize): Promise<void> {
	const lanes = await publishLanes(rig, events);
	const structure = await rig.publishStructureLane();
	const traffic = new Traffic(lanes.busy, seededRandom(seed + 1));
	const random = seededRandom(seed);
	const deck = shuffledDeck(possibleFaults(rig), faults, random);
	const stretch = Math.ceil(events / deck.length);
	const hits = new Map<Fault, number>();
	const times = new Map<string, number>();
	const scene: Omit<Scene, 'round'> = {
		rig,
		...lanes,
		pick: (choices) => choices[Math.floor(random() * choices.length)],
		noteTime: (name, ms) => times.set(name, Math.max(ms, times.get(name) ?? 0)),
	};

	for (const [index, fault] of deck.entries()) {
		if (index === Math.floor(deck.length / 2)) await structure.changeList();
		const round = hits.get(fault) ?? 0;
		let outcome: string | undefined;
		for (let misses = 0; outcome === undefined; misses++) {
			if (misses === MAX_MISSES_IN_A_ROW) throw new Error(`"${fault.name}" never met any work`);
			const total = Math.max((index + 1) * stretch, traffic.written + stretch / 2);
			[outcome] = await Promise.all([
				fault.strike({ ...scene, round }),
				traffic.writeUpTo(total),
				structure.change(index),
			]);
			if (!(await catchUp(rig.lanes, BACKLOG_IN_FAULTS * stretch))) {
				throw new Error(`Delivery did not resume after "${fault.name}"`);
			}
		}
		hits.set(fault, round + 1);
		say(`${index + 1}/${deck.length}, ${traffic.written} events: ${fault.name} (${outcome})`);
	}

	// What is still missing after this, the checker names.
	await catchUp(rig.lanes);
	say(`${deck.length} faults hit:`);
	for (const [{ name }, count] of hits) say(`  ${count} x ${name}`);
	for (const [name, ms] of times) say(`Longest time for ${name}: ${(ms / 1000).toFixed(1)} s`);
}
