import { namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { Pacer } from '../../support/pacer';
import { fieldsOf } from '../../values/bson/documents';
import { commitChunks } from '../commit/commitChunks';
import { commitOnce } from '../commit/writeOnce';
import type { CommitSettings } from '../model/commitOptions';
import { type DoneOutcome, isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { rollupOptions } from '../model/rollupOptions';
import { writeConcernFor } from '../model/writeConcern';
import { feedbackWarning } from '../statements/setupWarnings';
import { type Group, type GroupedInput, groupInput, targetOf } from './groups';
import { groupJson, GroupStore } from './groupStore';
import { ensureIndexes, groupIndexes } from './indexes';
import { planRollup, type RollupPlan } from './plan';
import { passedChanges, type RollupKind } from './rollupKind';
import { RollupWriter } from './rollupWriter';
import { DocumentWriter } from './shares/documentWriter';
import { sharedMetrics } from './shares/share';
import { shareIndexes, sharesOf } from './shares/shareStore';
import { StoredRollup } from './storedRollup';

const PREVIEW_WARNING = inHostWords`This is a preview: a test run that is fed by the trigger stores nothing, since the published workflow counts the same events. To store it, turn on the option '${rollupOptions.writeInTestRuns.label}'.`;

const listed = (paths: Iterable<string>, joiner: string): string =>
	[...paths].map((path) => `"${path.slice(0, 80)}"`).join(joiner);

function inputWarnings(context: WriteContext, kind: RollupKind, input: GroupedInput): string[] {
	const { origin } = context;
	const { unseen, missedInDocument, readsEventDocuments } = input.paths;
	const changes = passedChanges(origin);
	const unpassed = ['insert', 'update', 'replace', 'delete'].filter(
		(type) => origin && !origin.operationTypes.includes(type),
	);
	const misspelt = [...unseen].filter((path) => !missedInDocument.has(path));
	const prefixHint =
		origin && !origin.documentsOnly && !readsEventDocuments
			? ' In a change event, fields are under fullDocument.'
			: '';
	return [
		kind === 'items' &&
			changes.length > 0 &&
			inHostWords`A rollup counts input items, not current documents, and the trigger also passes ${changes.join(', ')} events: each one adds to the figures, and none takes anything away. To count each document once, set 'Rollup Of' to 'Documents', or pass inserts only.`,
		kind === 'documents' &&
			unpassed.length > 0 &&
			inHostWords`The trigger passes no ${unpassed.join(' or ')} events, so the figures do not follow those changes.`,
		missedInDocument.size > 0 &&
			`The items are change events, which have ${listed(missedInDocument, ' and ')} under fullDocument, so it counts as missing. Put "fullDocument." before the name.`,
		misspelt.length > 0 &&
			`No item has the field ${listed(misspelt, ' or ')}. Check its spelling and letter case.${prefixHint}`,
		...input.targets.map((target) => feedbackWarning(context, target)),
	].filter((warning) => typeof warning === 'string');
}

function checkCanKeepShares(
	{ server, origin }: WriteContext,
	{ timeUnit, timePath }: RollupPlan,
): void {
	if (origin?.onNoLongerMatching === 'ignore' || origin?.hidesDeletes) {
		throw new StreamsError(
			'INVALID_OPTION',
			origin.hidesDeletes
				? inHostWords`The trigger's 'Filter Pipeline' passes no delete event, so deleted documents would stay counted`
				: inHostWords`A document that stops meeting the trigger's 'Conditions' would stay counted`,
			inHostWords`Filter with 'Conditions', and set the trigger's 'On No Longer Matching' to 'A Delete Event'. To count the events that pass instead, set 'Rollup Of' to 'Items'.`,
		);
	}
	if (server.topology === 'standalone') {
		throw new StreamsError(
			'UNSUPPORTED_SERVER',
			'A rollup of documents needs transactions, and this MongoDB is a standalone server',
			"Write to a replica set, which may have one member, or set 'Rollup Of' to 'Items'.",
		);
	}
	if (timeUnit && !timePath) {
		throw new StreamsError(
			'INVALID_OPTION',
			"A rollup of documents cannot tell a document's period without 'Time Field'",
			"Name the field that has the document's time, such as createdAt.",
		);
	}
}

/** Gives skipped items their stored groups, which later nodes may be seeing for the first time. */
async function addStoredGroups(
	context: WriteContext,
	plan: RollupPlan,
	{ items, targets }: GroupedInput,
	outcomes: ItemOutcome[],
): Promise<void> {
	const skipped = new Map<Group, DoneOutcome>();
	for (const [index, outcome] of outcomes.entries()) {
		const item = items[index];
		if (isFault(outcome) || outcome.id !== undefined || !('row' in item)) continue;
		const shared = skipped.get(item.group) ?? { status: 'skipped', id: item.group._id };
		skipped.set(item.group, (outcomes[index] = shared));
	}
	if (context.settings.output !== 'items') return;
	const pacer = new Pacer();
	for (const target of targets) {
		const own = [...skipped].filter(([group]) => group.target === target);
		const stored = await new GroupStore(context, plan, target).load(own.map(([group]) => group));
		for (const [at, [, outcome]] of own.entries()) {
			const document = stored[at];
			if (document)
				outcome.group = groupJson(fieldsOf(document), context.settings.outputExtendedJson);
			if (pacer.isDue()) await pacer.pause();
		}
	}
}

export async function writeRollup(
	context: WriteContext,
	commit: CommitSettings,
): Promise<ItemOutcome[]> {
	const { client, connection, settings, origin, host, warnings } = context;
	const options = settings.rollup();
	const plan = planRollup(options, settings.timezone, settings.version);
	if (writeConcernFor(client, settings)?.w === 0) {
		throw new StreamsError(
			'INVALID_OPTION',
			'A rollup must learn whether another writer got to a group first, and a write concern of 0 members does not tell',
			'Ask for at least 1 member.',
		);
	}
	const target = targetOf(settings, plan);
	const stored = await StoredRollup.read(context, plan, target);
	const { kind } = stored;
	if (kind === 'documents') {
		checkCanKeepShares(context, plan);
		stored.checkForDocuments();
	}
	const input = await groupInput(context, plan, kind, (own, groups) =>
		new GroupStore(context, plan, own).load(groups),
	);
	for (const warning of inputWarnings(context, kind, input)) warnings.add(warning);

	// A retry of a test run is no manual run to the host, but its origin still has no batch.
	const isTriggerTest = origin ? !origin.batch : host?.isTest && host.isFedByTrigger;
	const isPreview = Boolean(isTriggerTest) && !options.writeInTestRuns;
	if (isPreview) warnings.add(PREVIEW_WARNING);
	else for (const own of input.targets) await ensureIndexes(client, own, groupIndexes(plan));

	if (kind === 'documents') {
		const metrics = sharedMetrics(plan);
		if (!isPreview) await ensureIndexes(client, sharesOf(target), shareIndexes(metrics));
		const rollup = { context, plan, metrics, target, isPreview };
		return await commitChunks(context, new DocumentWriter(rollup, input));
	}
	if (isPreview) return await commitChunks(context, new RollupWriter(context, plan, input, true));

	for (const own of input.targets) {
		const isFirst = namespaceText(own) === namespaceText(target);
		await (isFirst ? stored : await StoredRollup.read(context, plan, own)).checkForItems();
	}
	const writer = new RollupWriter(context, plan, input, false);
	const outcomes = await commitOnce(context, commit, writer, input.targets);
	await addStoredGroups(context, plan, input, outcomes).catch((error: unknown) => {
		const { message } = explainError(error, connection.secrets);
		warnings.add(`The groups of the skipped items could not be read: ${message}`);
	});
	return outcomes;
}
