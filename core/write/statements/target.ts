import type { Document } from 'mongodb';

import {
	collectionFacts,
	type CollectionFacts,
	type Namespace,
	namespaceText,
	shardKeyOf,
	unindexedSize,
	uniqueIndexCollation,
} from '../../mongo/collectionFacts';
import type { DeploymentMatch } from '../../mongo/deployment';
import { StreamsError } from '../../support/errors';
import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';
import type { ChangeEvent } from './changeEvent';
import { feedbackWarning, matchWithSource } from './setupWarnings';
import { targetTypes } from './targetTypes';
import { TypeMatcher } from './typeMatcher';

export interface Target extends Namespace {
	facts: CollectionFacts;
	/** What a match by ID must name, to compare text as the unique index on the ID fields does. */
	collation?: Document;
	/** Absent where all text stays text. */
	typeMatcher?: TypeMatcher;
	/** Set where an item with no _id has most likely lost it on its way from the trigger. */
	needsId?: boolean;
	sourceMatch?: DeploymentMatch;
	/** The target's shard key, for change events through a mongos. Empty if absent or unreadable. */
	shardKey?: readonly string[];
	/** Why no item with these settings can be written there. */
	refusal?: StreamsError;
}

function timeSeriesRefusal(name: string, settings: WriteSettings): StreamsError | undefined {
	const { operation, upsertDocument } = settings;
	const canUpsert =
		(operation === 'replace' || operation === 'update') && settings.fieldActions.length === 0;
	if (operation === 'insert' || (canUpsert && !upsertDocument)) return undefined;
	return new StreamsError(
		'INVALID_OPTION',
		`${name} is a time-series collection, whose documents cannot be matched by ID`,
		canUpsert
			? "Use the operation 'Insert', or turn off the option 'Insert If Not Found', which inserts every item there."
			: "Use the operation 'Insert', or write to an ordinary collection.",
	);
}

async function typeMatcherFor(
	context: WriteContext,
	settings: WriteSettings,
	namespace: Namespace,
): Promise<TypeMatcher | undefined> {
	// Change events and a trigger's Extended JSON state their types, so their text is text.
	const statesTypes = settings.operation === 'applyChanges' || context.origin?.typesKept;
	if (!settings.matchTypes || statesTypes) return undefined;
	const types = await targetTypes(context.client, namespace);
	return types && new TypeMatcher(context, settings, types);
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
	const typeMatcher = await typeMatcherFor(context, settings, namespace);
	if (facts.type === 'timeseries') {
		return { ...namespace, facts, typeMatcher, refusal: timeSeriesRefusal(name, settings) };
	}
	const needsIndex = operation !== 'insert' && !idPaths.includes('_id');
	const size = needsIndex ? await unindexedSize(client, namespace, idPaths) : 0;
	if (size > 0) {
		warnings.add(
			`${name} holds about ${size.toLocaleString('en-US')} documents and has no index on ${idPaths.join(', ')}, so each item scans the whole collection. Create an index on the 'ID Fields'.`,
		);
	}
	const followsIndex = needsIndex && settings.version === 2;
	const collation = followsIndex
		? await uniqueIndexCollation(client, namespace, idPaths)
		: undefined;
	const needsId =
		settings.version > 1 &&
		context.origin !== undefined &&
		(operation === 'update' || (operation === 'replace' && feedback !== undefined));
	if (operation !== 'applyChanges') return { ...namespace, facts, collation, typeMatcher, needsId };
	const isSharded = context.server.topology === 'sharded';
	const shardKey = isSharded ? await shardKeyOf(client, namespace) : undefined;
	return { ...namespace, facts, shardKey, sourceMatch: matchWithSource(context) };
}

/** Whether an event that names the target comes from it. Undefined where nothing tells. */
function comesFrom({ _id }: ChangeEvent, { sourceMatch, facts }: Target): boolean | undefined {
	if (sourceMatch === 'same' || sourceMatch === 'different') return sourceMatch === 'same';
	// The resume token holds the source collection's UUID.
	if (typeof _id?._data === 'string' && facts.uuid) {
		return _id._data.toLowerCase().includes(facts.uuid);
	}
	if (sourceMatch === 'sameNames') return true;
	return facts.uuid ? undefined : false;
}

export function refuseOwnSource(context: WriteContext, event: ChangeEvent, target: Target): void {
	if (event.ns?.db !== target.database || event.ns.coll !== target.collection) return;
	const isSource = comesFrom(event, target);
	if (isSource === false) return;
	const name = namespaceText(target);
	if (isSource) {
		throw new StreamsError(
			'INVALID_OPTION',
			`These change events come from ${name} itself, and applying them there would undo newer changes`,
			"Choose another 'Database' or 'Collection', or a credential for another server.",
		);
	}
	context.warnings.add(
		`The events name ${name} as their source and are applied to a collection of that name. Make sure that it is on another server.`,
	);
}
