import type { Document } from 'mongodb';

interface Schema {
	options(isDocumentOnly: boolean): Document;
	/** The fields of a document that must arrive as they are stored. By default all. */
	fields?: string[];
	/** Whether it leaves no other field. */
	isClosed?: boolean;
	drops?(document: Document): boolean;
}

const FIELDS = ['name', 'version', 'zone', 'qty', 'error'];
const DECLARED = 'name STRING, version INT, zone STRING, qty BIGINT, error VARIANT';
const EVENT =
	'operationType STRING, ns VARIANT, documentKey VARIANT, updateDescription VARIANT, fullDocumentBeforeChange VARIANT';

const explicit = (fields: string, isDocumentOnly: boolean): Document => ({
	schemaMode: 'explicit',
	schema: isDocumentOnly ? fields : `${EVENT}, fullDocument STRUCT<${fields}>`,
});

const schemas = {
	none: { options: () => ({}) },
	explicit: {
		options: (isDocumentOnly) => explicit(DECLARED, isDocumentOnly),
		fields: FIELDS,
		isClosed: true,
	},
	dropMalformed: {
		options: (isDocumentOnly) => ({
			...explicit(`${DECLARED}, checked BOOLEAN`, isDocumentOnly),
			parseMode: 'DROPMALFORMED',
		}),
		fields: [...FIELDS, 'checked'],
		isClosed: true,
		drops: ({ checked }) => typeof checked === 'string',
	},
	inferred: {
		options: () => ({ schemaMode: 'infer', schemaHint: DECLARED, parseMode: 'PERMISSIVE' }),
		fields: FIELDS,
	},
} satisfies Record<string, Schema>;

export const SCHEMAS: Record<keyof typeof schemas, Schema> = schemas;
