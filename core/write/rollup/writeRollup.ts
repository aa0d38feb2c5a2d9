import { explainError } from '../../mongo/explainError';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { Pacer } from '../../support/pacer';
import { fieldsOf } from '../../values/bson/documents';
import { writeConcernFor } from '../bulk/command';
import { commitChunks } from '../commit/commitChunks';
import { commitOnce } from '../commit/writeOnce';
import type { CommitSettings } from '../model/commitOptions';
import { type DoneOutcome, isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { rollupOptions } from '../model/rollupOptions';
import { feedbackWarning } from '../statements/setupWarnings';
import { type Group, type GroupedInput, groupInput } from './groups';
import { groupJson, GroupStore } from './groupStore';
import { ensureIndexes } from './indexes';
import { planRollup, type RollupPlan } from './plan';
import { RollupWriter } from './rollupWriter';

const PREVIEW_WARNING = inHostWords`This is a preview: a test run that is fed by the trigger stores nothing, since the published workflow counts the same events. To store it, turn on the option '${rollupOptions.writeInTestRuns.label}'.`;

function inputWarnings(context: WriteContext, { targets, unseenPaths }: GroupedInput): string[] {
	const { origin } = context;
	const changes = (origin?.operationTypes ?? []).filter((type) =>
		['update', 'replace', 'delete'].includes(type),
	);
	const prefixHint =
		origin && !origin.documentsOnly ? ' In a change event, fields are under fullDocument.' : '';
	return [
		changes.length > 0 &&
			inHostWords`A rollup counts input items, not current documents, and the trigger also passes ${changes.join(', ')} events: each one adds to the figures, and none takes anything away. To count each document once, trigger on inserts only.`,
		unseenPaths.length > 0 &&
			`No item has the field ${unseenPaths.map((path) => `"${path.slice(0, 80)}"`).join(' or ')}. Check its spelling and letter case.${prefixHint}`,
		...targets.map((target) => feedbackWarning(context, target)),
	].filter((warning) => typeof warning === 'string');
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
		if (isFault(outcome) || outcome.id !== undefined || !('group' in item)) continue;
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
	const plan = planRollup(options, settings.timezone);
	if (writeConcernFor(client, settings)?.w === 0) {
		throw new StreamsError(
			'INVALID_OPTION',
			'A rollup must learn whether another writer got to a group first, and a write concern of 0 members does not tell',
			'Ask for at least 1 member.',
		);
	}
	const input = await groupInput(context, plan, (target, groups) =>
		new GroupStore(context, plan, target).load(groups),
	);
	for (const warning of inputWarnings(context, input)) warnings.add(warning);

	// A retry of a test run is no manual run to the host, but its origin still has no batch.
	const isTriggerTest = origin ? !origin.batch : host?.isTest && host.isFedByTrigger;
	if (isTriggerTest && !options.writeInTestRuns) {
		warnings.add(PREVIEW_WARNING);
		return await commitChunks(context, new RollupWriter(context, plan, input, true));
	}

	for (const target of input.targets) await ensureIndexes(client, target, plan);
	const writer = new RollupWriter(context, plan, input, false);
	const outcomes = await commitOnce(context, commit, writer, input.targets);
	await addStoredGroups(context, plan, input, outcomes).catch((error: unknown) => {
		const { message } = explainError(error, connection.secrets);
		warnings.add(`The groups of the skipped items could not be read: ${message}`);
	});
	return outcomes;
}
