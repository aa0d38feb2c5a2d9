import { metricRow, rollupOptions } from '../../../core/write/rollup/rollupOptions';
import { optionProperty } from '../../shared/optionProperty';
import type { OperationForm } from './operation';

export const rollupOperation: OperationForm = {
	operation: 'rollup',
	action: 'Roll up items into groups',
	properties: [
		{
			displayName:
				"A rollup counts the items that reach it, not the documents that exist now. Leave 'Collection' empty to name it after the dimensions.",
			name: 'rollupNotice',
			type: 'notice',
			default: '',
		},
		optionProperty('dimensions', rollupOptions.dimensions, { requiresDataPath: 'multiple' }),
		optionProperty('timeDimension', rollupOptions.timeDimension),
		optionProperty('timeField', rollupOptions.timeField, { requiresDataPath: 'single' }),
		{
			displayName: rollupOptions.metrics.label,
			name: 'metrics',
			type: 'fixedCollection',
			description: rollupOptions.metrics.description,
			placeholder: 'Add metric',
			typeOptions: { multipleValues: true },
			default: {},
			options: [
				{
					displayName: 'Metric',
					name: 'metric',
					values: [
						optionProperty('operator', metricRow.operator, { noDataExpression: true }),
						optionProperty('field', metricRow.field, { requiresDataPath: 'single' }),
						optionProperty('as', metricRow.as),
					],
				},
			],
		},
	],
	options: (['language', 'textIndexFields', 'writeInTestRuns'] as const).map((name) =>
		optionProperty(name, rollupOptions[name]),
	),
};
