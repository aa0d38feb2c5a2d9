import type { Metric } from '../metrics/metric';
import type { DocumentGroup } from './documentGroup';
import { inputOf, type Share, type SharedMetric } from './share';
import type { ShareStore } from './shareStore';

/** Groups up to this size are read together, which is quicker than a query for each figure. */
const SMALL_GROUP = 32;

type Restarted = Array<[SharedMetric, Metric]>;

function addShare(metrics: Restarted, share: Share): void {
	for (const [metric, state] of metrics) {
		const input = inputOf(metric, share);
		if (input !== undefined) state.add(input, share.time);
	}
}

async function refillLarge(
	store: ShareStore,
	{ id }: DocumentGroup,
	all: Restarted,
): Promise<void> {
	for (const [metric, state] of all) {
		for (const end of metric.ends ?? []) {
			const share = await store.atEnd(id, metric, end);
			if (share) addShare([[metric, state]], share);
		}
	}
	const others = all.filter(([{ ends }]) => !ends);
	if (others.length === 0) return;
	for await (const share of store.ofGroups([id])) {
		addShare(others, share);
		if (others.every(([, state]) => state.isCutShort)) break;
	}
}

/** Works out again the metrics whose deciding share has left. The shares must be saved by now. */
export async function refill(store: ShareStore, groups: Iterable<DocumentGroup>): Promise<void> {
	const small = new Map<DocumentGroup, Restarted>();
	for (const group of groups) {
		const restarted = group.restart();
		if (restarted.length === 0 || group.size === 0) continue;
		if (group.size <= SMALL_GROUP) small.set(group, restarted);
		else await refillLarge(store, group, restarted);
	}
	if (small.size === 0) return;
	const byId = new Map([...small].map(([{ id }, restarted]) => [String(id), restarted]));
	for await (const share of store.ofGroups([...small.keys()].map(({ id }) => id)))
		addShare(byId.get(String(share.group)) ?? [], share);
}
