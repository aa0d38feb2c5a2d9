import { BSON, type Document } from 'mongodb';

import { formatSchema } from '../../schema/formatSchema';
import { inferSchema } from '../../schema/inferSchema';
import { parseSchema, type Schema } from '../../schema/parseSchema';
import { createShaper, type Shaper } from '../../schema/shaper';
import { StreamsError } from '../../support/errors';
import { sha256 } from '../../support/hash';
import type { Steps } from '../../support/steps';
import { asBuffer, ElementType, findElement, type RawValue } from '../../values/bson/rawDocument';
import { bsonToJson, documentAt, type JsonObject } from '../../values/ejson/fromBson';
import { EVENT_DOCUMENT_PATH, ROOT_PATH } from '../../values/notes/noteFormat';
import { noteTaker, takingNotes } from '../../values/notes/noteTaker';
import type { StreamSettings } from '../settings/streamSettings';
import { withDocumentFirst } from './eventOrder';
import type { ReadContext } from './page';
import { sampleEvents } from './sampleEvents';
import { shapingStages } from './serverStages';

const SAMPLE_SIZE = 1000;

export interface InferredSchema {
	/** A digest of the options that the schema rests on. */
	basis: string;
	schema: string;
}

export interface ItemShape {
	stages: Document[];
	/** Undefined for an event that the schema drops. */
	itemOf(event: Uint8Array): Steps<JsonObject | undefined>;
	inferred?: InferredSchema;
}

function fullDocumentOf(event: Uint8Array): RawValue | undefined {
	const element = findElement(event, 'fullDocument');
	return element?.type === ElementType.document ? element : undefined;
}

/** Names an event in a message, without quoting its content. */
export function describeEvent(event: Uint8Array): string {
	const [key, ns] = ['documentKey', 'ns'].map((name) => {
		const element = findElement(event, name);
		return element?.type === ElementType.document ? bsonToJson(event, false, element.start) : {};
	});
	const id = key._id === undefined ? '' : ` with _id ${JSON.stringify(key._id).slice(0, 200)}`;
	return `the document${id}${ns.coll ? ` in "${String(ns.coll)}"` : ''}`;
}

function eventReader(settings: StreamSettings, shaper?: Shaper): ItemShape['itemOf'] {
	const plain: Shaper = (bytes, offset = 0) =>
		documentAt(asBuffer(bytes), offset, settings.outputExtendedJson);
	const read = shaper ?? plain;
	if (settings.publishFullDocumentOnly) {
		return (event) => {
			const document = fullDocumentOf(event);
			if (document) return read(event, document.start);
			throw new StreamsError(
				'INVALID_OPTION',
				"'Filter Pipeline' removes fullDocument, which 'Output Document Only' needs",
				'Keep it in the pipeline: project "fullDocument.status", not "status".',
			);
		};
	}
	if (settings.schemaMode !== 'infer') return (event) => read(event);
	// A sample tells of documents only, so the rest of an event stays as the server sent it.
	return function* (event) {
		const document = fullDocumentOf(event);
		if (!document) return yield* plain(event);
		const taker = noteTaker(settings.outputExtendedJson);
		if (taker) taker.path = EVENT_DOCUMENT_PATH;
		const value = yield* read(event, document.start);
		if (!value) return undefined;
		if (taker) taker.path = ROOT_PATH;
		const known = { start: document.start, value };
		return yield* documentAt(asBuffer(event), 0, settings.outputExtendedJson, known);
	};
}

async function infer(context: ReadContext): Promise<Schema> {
	const { declaredSchema, outputExtendedJson } = context.settings;
	const samples = (await sampleEvents(context, SAMPLE_SIZE)).flatMap((event) => {
		const document = fullDocumentOf(event);
		return document ? [event.subarray(document.start, document.end)] : [];
	});
	const schema = await inferSchema(samples, declaredSchema, outputExtendedJson);
	if (schema.fields.length > 0) return schema;
	throw new StreamsError(
		'INVALID_OPTION',
		'There is no document to infer a schema from',
		"Insert one first, name the fields in 'Schema Hint', or change 'Schema Mode'.",
	);
}

/** An inferred schema is used again for as long as the options that it rests on stay the same. */
export async function resolveItemShape(
	context: ReadContext,
	kept?: InferredSchema,
): Promise<ItemShape> {
	const { settings } = context;
	const { schemaMode, declaredSchema, stages, outputExtendedJson } = settings;
	let inferred: ItemShape['inferred'];
	if (schemaMode === 'infer') {
		const parts = [declaredSchema ? formatSchema(declaredSchema) : '', stages, outputExtendedJson];
		if (settings.excludedPaths.length > 0) parts.push(settings.excludedPaths);
		const basis = sha256(BSON.serialize({ parts }), 'base64url').slice(0, 16);
		inferred = kept?.basis === basis ? kept : { basis, schema: formatSchema(await infer(context)) };
	}
	const schema = inferred ? parseSchema(inferred.schema) : declaredSchema;
	const read = eventReader(settings, schema && createShaper(schema, settings));

	const keepsWholeDocument =
		(settings.parseMode === 'PERMISSIVE' && settings.columnNameOfCorruptRecord !== '') ||
		settings.onFailure === 'deadLetter' ||
		(inferred !== undefined && !settings.publishFullDocumentOnly);
	const fields = keepsWholeDocument ? undefined : schema?.fields.map(({ name }) => name);
	// An explicit schema gives the order itself.
	const putsDocumentFirst =
		settings.version === 2 && !settings.publishFullDocumentOnly && schemaMode !== 'explicit';
	const readInOrder: ItemShape['itemOf'] = function* (event) {
		const item = yield* read(event);
		return item && withDocumentFirst(item);
	};
	const readItem = putsDocumentFirst ? readInOrder : read;
	return {
		stages: shapingStages(settings, fields),
		inferred,
		*itemOf(event) {
			try {
				return yield* takingNotes(readItem(event));
			} catch (error) {
				if (!(error instanceof StreamsError)) throw error;
				throw new StreamsError(
					error.code,
					`Stopped at ${describeEvent(event)}: ${error.message}`,
					error.remedy,
					{ cause: error },
				);
			}
		},
	};
}
