import type { INodeProperties } from 'n8n-workflow';

import { fieldActionRow, fieldActions } from '../../core/write/model/fieldActions';
import { metricRow, rollupOptions } from '../../core/write/model/rollupOptions';
import type { Operation } from '../../core/write/model/writeOptions';
import { optionProperty } from '../shared/optionProperty';
import { onlyInVersion } from '../shared/versions';
import { idFieldsPickers } from './idFieldsPicker';
import { rowsProperty } from './rowParameters';

/** What the editor shows for one operation, beyond the wording in core's option table. */
interface OperationForm {
	/** Its entry in the node panel's list of actions. */
	action: string;
	/** Top-level parameters of its own. They reach core under their names. */
	properties?: INodeProperties[];
	/** Entries of its own under Options. */
	options?: INodeProperties[];
}

const notice = (name: string, displayName: string): INodeProperties => ({
	displayName,
	name,
	type: 'notice',
	default: '',
});

const mirrorNotice = (more: string): INodeProperties =>
	notice(
		'applyChangesNotice',
		`Leave 'Collection' empty to write each event to the collection it names. For an exact mirror, have the trigger fire on all four document changes${more}.`,
	);

export const OPERATION_FORMS: Record<Operation, OperationForm> = {
	applyChanges: {
		action: 'Apply change events',
		properties: [
			onlyInVersion(1, mirrorNotice(", and switch on its option 'Keep Exact Types'")),
			onlyInVersion(2, mirrorNotice('')),
		],
	},
	delete: { action: 'Delete documents' },
	insert: { action: 'Insert documents' },
	replace: { action: 'Insert or replace documents' },
	rollup: {
		action: 'Roll up items into groups',
		properties: [
			notice(
				'rollupNotice',
				"Leave 'Collection' empty to name it after the dimensions. In a rollup of documents, filter with the trigger's 'Conditions' and set its 'On No Longer Matching' to 'A Delete Event'. A Filter node in between hides the documents that no longer match, so they stay counted.",
			),
			optionProperty('rollupOf', rollupOptions.rollupOf, { noDataExpression: true }),
			...idFieldsPickers.map((picker) => ({
				...picker,
				description: 'The fields whose values name a document. Change events need none.',
				displayOptions: { show: { ...picker.displayOptions?.show, rollupOf: ['documents'] } },
			})),
			optionProperty('dimensions', rollupOptions.dimensions, { requiresDataPath: 'multiple' }),
			optionProperty('timeDimension', rollupOptions.timeDimension),
			optionProperty('timeField', rollupOptions.timeField, { requiresDataPath: 'single' }),
			rowsProperty('metrics', rollupOptions.metrics, [
				optionProperty('operator', metricRow.operator, { noDataExpression: true }),
				optionProperty('field', metricRow.field, { requiresDataPath: 'single' }),
				optionProperty('as', metricRow.as),
			]),
		],
		options: (
			['timeStep', 'startOfWeek', 'language', 'textIndexFields', 'writeInTestRuns'] as const
		).map((name) => optionProperty(name, rollupOptions[name])),
	},
	update: {
		action: 'Insert or update documents',
		properties: [
			rowsProperty('fieldActions', fieldActions, [
				optionProperty('path', fieldActionRow.path, { requiresDataPath: 'single' }),
				optionProperty('action', fieldActionRow.action, { noDataExpression: true }),
				optionProperty('value', fieldActionRow.value, {
					displayOptions: { hide: { action: ['unset'] } },
				}),
			]),
		],
	},
};
