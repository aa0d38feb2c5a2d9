import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';

export interface ProfileSummary {
	/** Milliseconds of n8n's thread, by whose code was running. */
	shares: Record<string, number>;
	/** The most time that the package, its driver included, took out of one turn of the event loop. */
	longestBlockMs: number;
	hottest: string[];
}

const PACKAGE = 'n8n-nodes-mongodb-streams/';
const DRIVER = /node_modules\/(mongodb|bson)\//;
const TICK_MS = 2;
const HOTTEST = 15;

/** A sample belongs to the outermost of these on its stack, so a callee counts for its caller. */
function ownerOf({ url, functionName }: Profiler.ProfileNode['callFrame']): string | undefined {
	if (url === 'node:inspector') return 'profiler';
	if (functionName === '(idle)') return 'waiting';
	if (functionName === '(garbage collector)') return 'garbage collector';
	if (url.includes(`node_modules/${PACKAGE}`)) return DRIVER.test(url) ? 'driver' : 'package';
	if (url.includes('node_modules/flatted/')) return 'n8n serialising executions';
	if (url.includes('n8n-nodes-bench/')) return 'benchmark nodes';
	return undefined;
}

function summarize(
	{ nodes, samples = [], timeDeltas = [], startTime }: Profiler.Profile,
	ticks: number[],
): ProfileSummary {
	const byId = new Map(nodes.map((node) => [node.id, node]));
	const owners = new Map<number, string | undefined>();
	const assign = (node: Profiler.ProfileNode, inherited?: string): void => {
		const own = ownerOf(node.callFrame);
		const owner = own === 'driver' || own === 'profiler' ? own : (inherited ?? own);
		owners.set(node.id, owner);
		for (const child of node.children ?? []) assign(byId.get(child) as Profiler.ProfileNode, owner);
	};
	assign(nodes[0]);

	const shares: Record<string, number> = {};
	const selfTimes = new Map<string, number>();
	let [time, tick, blockMs, longestBlockMs] = [startTime, 0, 0, 0];
	for (const [index, id] of samples.entries()) {
		time += timeDeltas[index];
		for (; ticks[tick] < time; tick++) blockMs = 0;
		const ms = timeDeltas[index] / 1000;
		const owner = owners.get(id) ?? 'n8n';
		if (owner === 'profiler') continue;
		shares[owner] = (shares[owner] ?? 0) + ms;
		if (owner === 'package' || owner === 'driver')
			longestBlockMs = Math.max(longestBlockMs, (blockMs += ms));
		const { functionName, url } = (byId.get(id) as Profiler.ProfileNode).callFrame;
		const place = `${owner}: ${functionName} ${url.split('/').at(-1)}`;
		selfTimes.set(place, (selfTimes.get(place) ?? 0) + ms);
	}
	const hottest = [...selfTimes].sort((a, b) => b[1] - a[1]).slice(0, HOTTEST);
	return {
		shares,
		longestBlockMs,
		hottest: hottest.map(([place, ms]) => `${ms.toFixed(0)} ms ${place}`),
	};
}

/** Profiles this process until the returned function is called. */
export async function startProfile(): Promise<() => Promise<ProfileSummary>> {
	const session = new Session();
	session.connect();
	await session.post('Profiler.enable');
	await session.post('Profiler.start');
	// A timer fires only between turns, so its times mark them, on the profiler's own clock.
	const ticks: number[] = [];
	const timer = setInterval(() => ticks.push(Number(process.hrtime.bigint() / 1000n)), TICK_MS);
	return async () => {
		clearInterval(timer);
		const { profile } = await session.post('Profiler.stop');
		session.disconnect();
		return summarize(profile, ticks);
	};
}
