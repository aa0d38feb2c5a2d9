import { listCollections } from '../../mongo/browse';
import { StreamsError } from '../../support/errors';
import type { ReadContext } from './page';
import { isWatched } from './serverStages';
import { withDeadline } from './streamConnection';

export interface WatchedCollections {
	/** Sorted by name. */
	existing: string[];
	warnings: string[];
}

export async function findWatchedCollections({
	server,
	settings,
}: Pick<ReadContext, 'server' | 'settings'>): Promise<WatchedCollections> {
	const { collections: list, database } = settings;
	const all = await withDeadline(listCollections(server.client, database));
	const found = all.filter(({ name }) => isWatched(name, settings));
	const existing = found.filter(({ type }) => type === 'collection').map(({ name }) => name);
	if (list === 'all') {
		const series = found.filter(({ type }) => type === 'timeseries');
		const warn = (name: string): string =>
			`"${name}" is left out: a time series has no change events.`;
		return { existing, warnings: series.map(({ name }) => warn(name)) };
	}
	const unfit = found.find(({ type }) => type !== 'collection');
	if (unfit) {
		throw new StreamsError(
			'INVALID_OPTION',
			`"${unfit.name}" is a ${unfit.type === 'view' ? 'view' : 'time-series collection'}, which has no change events`,
			'Watch an ordinary collection instead.',
		);
	}
	return {
		existing,
		warnings: list
			.filter((name) => !existing.includes(name))
			.map((name) => {
				const twin = all.find((other) => other.name.toLowerCase() === name.toLowerCase())?.name;
				const help = twin ? `Did you mean "${twin}"?` : 'Its changes arrive once it is created.';
				return `The collection "${name}" does not exist in "${database}" yet. ${help}`;
			}),
	};
}
