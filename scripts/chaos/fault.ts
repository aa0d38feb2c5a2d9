import { setTimeout as sleep } from 'node:timers/promises';
import type { Lane } from './lane';
import type { Rig } from './rig';

export interface Scene {
	rig: Rig;
	/** The lanes that are being written to. */
	busy: readonly Lane[];
	/** A lane behind the proxy that only listens. */
	quiet: Lane;
	/** How many faults of this kind have hit so far. */
	round: number;
	pick<Choice>(choices: readonly Choice[]): Choice;
	/** Keeps the longest time under each name. */
	noteTime(name: string, ms: number): void;
}

export interface Fault {
	name: string;
	/** How many of every hundred faults are of this kind. */
	share: number;
	obstacle?(rig: Rig): string | undefined;
	/** Breaks something and mends it. Says what it did, or nothing if it met no work and so does not count. */
	strike(scene: Scene): Promise<string | undefined>;
}

/** Whether the condition comes true in time. */
export async function happens(
	condition: () => boolean | Promise<boolean>,
	withinMs = 10_000,
): Promise<boolean> {
	for (const deadline = Date.now() + withinMs; Date.now() < deadline; await sleep(50)) {
		if (await condition()) return true;
	}
	return false;
}
