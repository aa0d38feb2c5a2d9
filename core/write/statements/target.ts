import type { DeploymentMatch } from '../../mongo/deployment';
import { StreamsError } from '../../support/errors';
import {
	collectionFacts,
	type CollectionFacts,
	type Namespace,
	namespaceText,
	shardKeyOf,
	unindexedSize,
} from '../../mongo/collectionFacts';
import type { WriteContext } from '../model/request';
import { feedbackWarning, matchWithSource } from './setupWarnings';
import type { WriteSettings } from '../model/writeSettings';

export interface Target extends Namespace {
	facts: CollectionFacts;
	sourceMatch?: DeploymentMatch;
	/** Only for change events through a mongos. Empty if there is none, or the user may not read it. */
	shardKey?: readonly string[];
	/** Why no item with these settings can be written there. */
	refusal?: StreamsError;
}

function timeSeriesRefusal(name: string, settings: WriteSettings): StreamsError | undefined {
	const { operation, upsertDocument } = settings;
	const canUpsert = operation === 'replace' || operation === 'update';
	if (operation === 'insert' || (canUpsert && !upsertDocument)) return undefined;
	return new StreamsError(
		'INVALID_OPTION',
		`${name} is a time-series collection, whose documents cannot be matched by ID`,
		canUpsert
			? "Use the operation 'Insert', or turn off the option 'Insert If Not Found', which inserts every item there."
			: "Use the operation 'Insert', or write to an ordinary collection.",
	);
}

/** Looks at a collection once, before its first item, and warns of what will go wrong there. */
export async function inspectTarget(
	context: WriteContext,
	settings: WriteSettings,
	namespace: Namespace,
): Promise<Target> {
	const { client, warnings } = context;
	const { operation, idPaths } = settings;
	const name = namespaceText(namespace);
	const feedback = feedbackWarning(context, namespace);
	if (feedback) warnings.add(feedback);

	const facts = await collectionFacts(client, namespace, operation === 'insert');
	if (facts.type === 'timeseries') {
		return { ...namespace, facts, refusal: timeSeriesRefusal(name, settings) };
	}
	const needsIndex = operation !== 'insert' && !idPaths.includes('_id');
	const size = needsIndex ? await unindexedSize(client, namespace, idPaths) : 0;
	if (size > 0) {
		warnings.add(
			`${name} holds about ${size.toLocaleString('en-US')} documents and has no index on ${idPaths.join(', ')}, so each item scans the whole collection. Create an index on the 'ID Fields'.`,
		);
	}
	if (operation !== 'applyChanges') return { ...namespace, facts };
	const isSharded = context.server.topology === 'sharded';
	const shardKey = isSharded ? await shardKeyOf(client, namespace) : undefined;
	return { ...namespace, facts, shardKey, sourceMatch: matchWithSource(context) };
}
