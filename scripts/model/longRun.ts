import { startMongo } from '../harness/mongo/deployment';
import { runSeeds } from './runSeeds';

export const LONG_RUN_SEEDS = 300;
const PROGRESS_EVERY = 50;

/** Runs the seeds on a server of its own, prints each failure, and throws if there was one. */
export async function runModel(seeds: number[], say: (line: string) => void): Promise<void> {
	const mongo = await startMongo();
	try {
		let done = 0;
		const results = await runSeeds(mongo.uri, seeds, ({ failure }) => {
			if (failure) say(`${failure}\n`);
			if (++done % PROGRESS_EVERY === 0) say(`${done} of ${seeds.length} seeds`);
		});
		const total = (count: 'items' | 'killedCursors'): number =>
			results.reduce((sum, result) => sum + result[count], 0);
		say(
			`The model judged ${results.length} seeds: ${total('items')} items, ${total('killedCursors')} killed cursors`,
		);
		const failed = results.filter(({ failure }) => failure).map(({ seed }) => seed);
		if (failed.length > 0) throw new Error(`These seeds failed: ${failed.join(', ')}`);
	} finally {
		await mongo.stop();
	}
}
