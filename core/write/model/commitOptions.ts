import { booleanOption, choiceOption, textOption } from '../../options/optionSpec';
import {
	type OptionValues,
	resolveOptions,
	type UriProperties,
} from '../../options/resolveOptions';
import { StreamsError } from '../../support/errors';

export const commitOptions = {
	batchId: textOption({
		label: 'Batch ID',
		description:
			'Names the whole input, so that the checkpoint knows it when it comes again. It must differ for each batch. Not needed behind the MongoDB Change Stream Trigger.',
		placeholder: 'e.g. {{ $json.fileName }}',
	}),
	checkpointLocation: textOption({
		label: 'Checkpoint Location',
		description: "The folder for the checkpoint. Setting it chooses the store 'Folder'.",
		placeholder: 'e.g. ~/.n8n-files/checkpoints',
		sourceName: 'checkpointLocation',
	}),
	checkpointStore: choiceOption({
		label: 'Checkpoint Store',
		description:
			"Where to record which input has been written, so that a repeat is skipped. Without this option it is 'MongoDB Collection' for a rollup, with a 'Batch ID', and behind the trigger for the actions 'Increment' and 'Append to List'. Otherwise it is 'None'.",
		default: 'none',
		choices: [
			{
				value: 'collection',
				label: 'MongoDB Collection',
				description: 'Exactly once: the record and the data commit in one transaction',
			},
			{
				value: 'directory',
				label: 'Folder',
				description: 'A file that is saved after the data, so a crash can repeat one batch',
			},
			{ value: 'none', label: 'None', description: 'Input that comes again is written again' },
			{
				value: 'staticData',
				label: 'With the Workflow',
				description: 'Saved after the data, so a crash can repeat one batch',
			},
		],
	}),
	forceDeleteTempCheckpointLocation: booleanOption({
		label: 'Discard Checkpoint Once',
		description:
			'Whether to forget which input has been written. This happens once, when it is switched on.',
		default: false,
		sourceName: 'forceDeleteTempCheckpointLocation',
	}),
};

export interface CommitSettings extends OptionValues<typeof commitOptions> {
	/** Whether the user chose the store. Otherwise it follows from the other options. */
	isStoreChosen: boolean;
}

export function resolveCommitSettings(
	given: Readonly<Record<string, unknown>>,
	uri: UriProperties,
	needsStore: boolean,
): CommitSettings {
	const values = resolveOptions(commitOptions, given, uri);
	const isStoreChosen = Boolean(given.checkpointStore);
	if (!isStoreChosen) {
		const isNeeded = needsStore || values.batchId !== '';
		if (values.checkpointLocation) values.checkpointStore = 'directory';
		else if (isNeeded) values.checkpointStore = 'collection';
	}
	if (values.checkpointStore === 'directory' && !values.checkpointLocation) {
		throw new StreamsError(
			'INVALID_OPTION',
			"The checkpoint store 'Folder' has no folder",
			"Add the option 'Checkpoint Location'.",
		);
	}
	if (values.checkpointStore !== 'directory' && given.checkpointLocation) {
		throw new StreamsError(
			'INVALID_OPTION',
			"'Checkpoint Location' is set, but 'Checkpoint Store' is not 'Folder'",
			'Remove one of the two options.',
		);
	}
	// An expression that found nothing must not quietly give up exactly once.
	if ('batchId' in given && values.batchId === '' && given.batchId !== '') {
		throw new StreamsError(
			'INVALID_OPTION',
			"'Batch ID' has no value for this input",
			'Correct its expression, or remove the option.',
		);
	}
	return { ...values, isStoreChosen };
}
