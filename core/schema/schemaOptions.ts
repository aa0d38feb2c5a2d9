import { choiceOption, codeOption, textOption } from '../options/optionSpec';
import type { OptionValues } from '../options/resolveOptions';

export const schemaOptions = {
	schemaMode: choiceOption({
		label: 'Schema Mode',
		description: 'Whether every item gets the same fields and types, and where they come from',
		default: 'none',
		choices: [
			{ value: 'none', label: 'None', description: 'Items have the fields that the data has' },
			{ value: 'infer', label: 'Infer', description: 'From a sample, taken once and then kept' },
			{ value: 'explicit', label: 'Explicit', description: "From the option 'Schema'" },
		],
	}),
	schema: codeOption({
		label: 'Schema',
		description:
			"The fields of each item, in Spark's DDL or its JSON form. Fields that it does not list are left out.",
		placeholder: 'e.g. _id OBJECTID, qty INT, tags ARRAY<STRING>',
		sparkSetting: 'readStream.schema()',
	}),
	schemaHint: codeOption({
		label: 'Schema Hint',
		description: 'Types for some fields, which override or add to an inferred schema',
		placeholder: 'e.g. price DECIMAL, address.zip STRING',
		sourceName: 'schemaHint',
	}),
	parseMode: choiceOption({
		label: 'On Schema Mismatch',
		description: 'What to do with a document that does not fit the schema',
		sourceName: 'mode',
		default: 'FAILFAST',
		choices: [
			{
				value: 'FAILFAST',
				label: 'Stop (FAILFAST)',
				description: 'Stop at that document until the schema or this option is changed',
				aliases: ['ReadConfig.ParseMode.FAILFAST'],
			},
			{
				value: 'PERMISSIVE',
				label: 'Use Null (PERMISSIVE)',
				description: 'Deliver it, with null for each value that does not fit',
				aliases: ['ReadConfig.ParseMode.PERMISSIVE'],
			},
			{
				value: 'DROPMALFORMED',
				label: 'Leave Out (DROPMALFORMED)',
				description: 'Do not deliver it',
				aliases: ['ReadConfig.ParseMode.DROPMALFORMED'],
			},
		],
	}),
	columnNameOfCorruptRecord: textOption({
		label: 'Corrupt Record Field',
		description:
			"Under 'Use Null', the field that holds the whole document as Extended JSON text when a value did not fit",
		placeholder: 'e.g. _corrupt',
		sourceName: 'columnNameOfCorruptRecord',
	}),
};

export type SchemaOptions = OptionValues<typeof schemaOptions>;
