import { BSON, MongoClient } from 'mongodb';
import { temporaryFolder } from '../harness/temporaryFolder';
import { drawSettings } from './draw/settings';
import { drawSteps } from './draw/steps';
import { confineFilesTo } from './run/n8nStandIn';
import { closeAllClients } from './run/product';
import { type Site, Trial } from './run/trial';

/** A seed spends most of its time waiting, for the journal or for a retry. */
const SIDE_BY_SIDE = 4;
const STEP_MS = 60_000;

export interface SeedResult {
	seed: number;
	/** What went wrong, with all that is needed to repeat it. */
	failure?: string;
	items: number;
	killedCursors: number;
}

export const seedsFrom = (first: number, count: number): number[] =>
	Array.from({ length: count }, (_, index) => first + index);

/** A start or a stop that never returns must fail its seed, and not hold up the whole run. */
async function inTime(work: Promise<unknown>): Promise<void> {
	let timer: NodeJS.Timeout | undefined;
	const late = new Promise((_, reject) => {
		const error = new Error(`The last step has not ended after ${STEP_MS / 1000} s`);
		timer = setTimeout(reject, STEP_MS, error);
	});
	await Promise.race([work, late]).finally(() => clearTimeout(timer));
}

async function runSeed(seed: number, site: Site): Promise<SeedResult> {
	const settings = drawSettings(seed);
	const steps = drawSteps(seed, settings);
	const trial = new Trial({ ...settings }, site);
	let failure: string | undefined;
	try {
		await trial.open();
		for (const step of steps) {
			trial.log.push(BSON.EJSON.stringify(step));
			await inTime(trial.take(step));
		}
		await inTime(trial.finish());
	} catch (error) {
		failure = [
			`Seed ${seed} failed: ${(error as Error).message}`,
			`Settings: ${JSON.stringify(settings)}`,
			"Steps so far, with the trigger's log:",
			...trial.log.map((line) => `  ${line}`),
			`To repeat it: npm run model -- --seed ${seed}`,
		].join('\n');
	}
	await inTime(trial.close()).catch((error: unknown) => {
		if (!failure) throw error;
	});
	const items = trial.workflow.executions.flatMap(({ arrivals }) => arrivals).length;
	return { seed, failure, items, killedCursors: trial.killedCursors };
}

/** Each seed has databases of its own, and sets no failpoint, so the server can be a shared one. */
export async function runSeeds(
	uri: string,
	seeds: number[],
	onResult?: (result: SeedResult) => void,
): Promise<SeedResult[]> {
	const client = new MongoClient(uri);
	const folder = await temporaryFolder('model');
	const restoreEnvironment = confineFilesTo(folder.path);
	const waiting = seeds.values();
	const results: SeedResult[] = [];
	const work = async (): Promise<void> => {
		for (const seed of waiting) {
			const result = await runSeed(seed, { uri, client, folder: folder.path });
			results.push(result);
			onResult?.(result);
		}
	};
	try {
		await Promise.all(Array.from({ length: SIDE_BY_SIDE }, work));
	} finally {
		restoreEnvironment();
		await Promise.all([closeAllClients(), client.close(), folder.remove()]);
	}
	return results;
}
