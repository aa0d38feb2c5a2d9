import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { compareDeployments, type DeploymentMatch } from '../../mongo/deployment';
import { inHostWords } from '../../support/hostWords';
import { FieldTypeTree } from '../../values/cells/fieldTypeTree';
import type { WriteContext } from '../model/request';
import type { ChangeEvent } from './changeEvent';
import { beginsWithEvent, matchesOnId } from './eventItems';

function untypedKeyWarning({ origin, settings }: WriteContext): string | undefined {
	const { operation, idPaths, fieldTypes } = settings;
	if (!origin || origin.typesKept || operation === 'insert' || operation === 'rollup')
		return undefined;
	if (settings.matchTypes) return undefined;
	const declared = FieldTypeTree.of(fieldTypes);
	if (idPaths.every((path) => declared?.field(path)?.type)) return undefined;
	return inHostWords`The trigger does not output Extended JSON, so an ObjectId or a date in an ID field arrives as text. Text matches no stored ObjectId, and an upsert then adds a twin. Switch on this node's option 'Match Types' or the trigger's option 'Keep Exact Types', or declare the field under 'Field Types'.`;
}

/** With the defaults of version 1, the trigger gives events and the writer takes them for documents. */
async function eventsAsDocumentsWarning(context: WriteContext): Promise<string | undefined> {
	const { origin, settings } = context;
	const mayMistake = origin && settings.version === 1 && matchesOnId(settings);
	if (!mayMistake || !(await beginsWithEvent(context))) return undefined;
	return inHostWords`The items are change events, whose _id is not that of the changed document. To write the documents, use the operation 'Apply Changes', or switch on the trigger's 'Output Document Only'.`;
}

function filteredMirrorWarnings({
	origin,
	settings,
}: WriteContext): (string | false | undefined)[] {
	if (settings.operation !== 'applyChanges') return [];
	return [
		origin?.onNoLongerMatching === 'ignore' &&
			inHostWords`A document that stops meeting the trigger's 'Conditions' stays in this collection as it last was. To have it removed, set the trigger's 'On No Longer Matching' to 'A Delete Event'.`,
		origin?.hidesDeletes &&
			inHostWords`The trigger's 'Filter Pipeline' passes no delete event, so deleted documents stay in this collection. A delete has no fullDocument to match on. Filter with 'Conditions' instead, and set 'On No Longer Matching' to 'A Delete Event'.`,
	];
}

/** Set-ups that run without complaint and do something else than their author expects. */
export async function setupWarnings(context: WriteContext): Promise<string[]> {
	const { origin, settings, continuesOnFailure } = context;
	return [
		(await eventsAsDocumentsWarning(context)) ?? untypedKeyWarning(context),
		...filteredMirrorWarnings(context),
		origin &&
			continuesOnFailure &&
			inHostWords`This node continues after failed items, so the trigger takes their events as handled and will not deliver them again. Set 'On Error' to stop the workflow, or store the failed items yourself.`,
		origin &&
			settings.outputMode === 'complete' &&
			inHostWords`The output mode 'Complete' replaces the whole collection with each execution's items, but the trigger delivers only the latest changes. Use 'Append' or 'Update', unless the nodes in between produce the whole result.`,
	].filter((warning) => typeof warning === 'string');
}

/** How the trigger's deployment compares with the one written to. Undefined with no trigger to ask. */
export function matchWithSource({ origin, server }: WriteContext): DeploymentMatch | undefined {
	const { deploymentId } = server;
	return origin && compareDeployments(origin, { deploymentId, processes: server.processes() });
}

function lacksId(itemAt: WriteContext['itemAt']): boolean {
	try {
		return !(itemAt(0) as { _id?: unknown })._id;
	} catch {
		return true;
	}
}

/** Whether the trigger passes none of the events that this write makes of the items' own documents. */
function passesNoEcho({ origin, settings, itemAt }: WriteContext): boolean {
	const echoes = {
		update: ['update', 'replace'],
		replace: ['update', 'replace'],
		delete: ['delete'],
		insert: ['insert'],
	};
	const types = echoes[settings.operation as keyof typeof echoes];
	if (!types || types.some((type) => origin?.operationTypes.includes(type))) return false;
	// An item without its _id is inserted anew each time.
	const isInserted = matchesOnId(settings) && settings.operation !== 'delete' && lacksId(itemAt);
	return !isInserted || !origin?.operationTypes.includes('insert');
}

export function feedbackWarning(context: WriteContext, target: Namespace): string | undefined {
	const { origin } = context;
	const isWatched =
		origin?.database === target.database &&
		(origin.collections === 'all' || origin.collections.includes(target.collection));
	if (!isWatched || matchWithSource(context) === 'different' || passesNoEcho(context))
		return undefined;
	return inHostWords`This workflow's trigger watches ${namespaceText(target)}, so each write there can start the workflow again, without end. Write to another collection or database, or filter these changes out in the trigger.`;
}

export function skippedEventWarning({ operationType }: ChangeEvent): string {
	return `Events of type "${operationType.slice(0, 40)}" were skipped: only changes to documents are applied. Make that change to the target yourself if it should follow.`;
}
