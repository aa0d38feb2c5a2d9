// Which types a collection has for its fields, by its validator and by a sample.
import { Binary, type Collection, type Document, type MongoClient } from 'mongodb';

import {
	type Namespace,
	namespaceText,
	readCollectionFacts,
	remember,
} from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { isPlainObject } from '../../values/bson/documents';
import { elementsOf, ElementType, type RawValue } from '../../values/bson/rawDocument';
import { NUMBER_TYPES, type TextType } from '../../values/cells/exactText';

/** One place in the documents. A list's elements share the place of the list. */
export interface TargetTypes {
	/** What text can become here, in the order to try. */
	types: readonly TextType[];
	/** Whether the place holds unlike types, so that none of them can be chosen. */
	isMixed: boolean;
	/** Only those in or below which text can become something else. */
	fields: Map<string, TargetTypes>;
}

/** `other` is text itself, and whatever text cannot become. */
type StoredType = TextType | 'other';

class Findings {
	readonly sampled = new Set<StoredType>();
	readonly allowed = new Set<StoredType>();
	readonly fields = new Map<string, Findings>();

	field(name: string): Findings {
		let field = this.fields.get(name);
		if (!field) this.fields.set(name, (field = new Findings()));
		return field;
	}
}

/** Both hold for each end of the collection. */
const SAMPLE_DOCUMENTS = 50;
const SAMPLE_BYTES = 256 * 1024;
const SAMPLED_ELEMENTS = 100;

const SAMPLED_TYPES: Record<number, TextType | undefined> = {
	[ElementType.objectId]: 'objectId',
	[ElementType.date]: 'date',
	[ElementType.boolean]: 'boolean',
	[ElementType.int32]: 'int',
	[ElementType.int64]: 'long',
	[ElementType.double]: 'double',
	[ElementType.decimal]: 'decimal',
};

const VALIDATOR_TYPES = new Map<unknown, readonly StoredType[]>([
	...[...NUMBER_TYPES, 'objectId', 'date', 'boolean'].map(
		(type) => [type, [type as TextType]] as const,
	),
	['bool', ['boolean']],
	['number', NUMBER_TYPES],
	['binData', ['uuid', 'other']],
	['null', []],
	['array', []],
]);

export const isReadRefused = (error: unknown): boolean =>
	serverCodeOf(error) === ServerCode.unauthorized ||
	serverCodeOf(error) === ServerCode.atlasRefusal;

function noteValue(place: Findings, bytes: Uint8Array, { type, start }: RawValue): void {
	if (type === ElementType.array) {
		for (const element of elementsOf(bytes, start).slice(0, SAMPLED_ELEMENTS))
			noteValue(place, bytes, element);
	} else if (type === ElementType.document) {
		place.sampled.add('other');
		for (const field of elementsOf(bytes, start)) noteValue(place.field(field.name), bytes, field);
	} else if (type === ElementType.binary && bytes[start + 4] === Binary.SUBTYPE_UUID) {
		place.sampled.add('uuid');
	} else if (type !== ElementType.null) place.sampled.add(SAMPLED_TYPES[type] ?? 'other');
}

function noteAllowed(place: Findings, names: unknown): void {
	for (const name of [names ?? []].flat()) {
		for (const type of VALIDATOR_TYPES.get(name) ?? ['other' as const]) place.allowed.add(type);
	}
}

const objectsIn = (value: unknown): Document[] => [value].flat().filter(isPlainObject);

function noteSchema(place: Findings, schema: Document): void {
	noteAllowed(place, schema.bsonType ?? schema.type);
	for (const part of [schema.items, schema.allOf].flatMap(objectsIn)) noteSchema(place, part);
	for (const [name, inner] of Object.entries<Document>(schema.properties ?? {}))
		noteSchema(place.field(name), inner);
}

function noteValidator(root: Findings, validator: Document): void {
	for (const [name, rule] of Object.entries(validator)) {
		for (const part of objectsIn(rule)) {
			if (name === '$jsonSchema') noteSchema(root, part);
			else if (name === '$and') noteValidator(root, part);
			else if (!name.startsWith('$')) {
				const place = name.split('.').reduce((parent, step) => parent.field(step), root);
				noteAllowed(place, part.$type);
			}
		}
	}
}

/** The lowest and the highest `_id`s: the same documents each time, and both ends of mixed `_id`s. */
async function readSample(collection: Collection, hasIdIndex: boolean): Promise<Uint8Array[]> {
	const read = async (direction: 1 | -1, limit: number): Promise<Uint8Array[]> => {
		const options = { limit, singleBatch: true, raw: true };
		const cursor = collection.find<Uint8Array>({}, { ...options, batchSize: limit });
		const documents = await (hasIdIndex ? cursor.sort({ _id: direction }) : cursor).toArray();
		let bytes = 0;
		return documents.filter(({ length }, at) => (bytes += length) <= SAMPLE_BYTES || at === 0);
	};
	const [first] = await read(1, 1);
	if (!first) return [];
	const limit = Math.min(SAMPLE_DOCUMENTS, Math.ceil(SAMPLE_BYTES / first.length));
	return (await Promise.all([read(1, limit), hasIdIndex ? read(-1, limit) : []])).flat();
}

const areAlike = (types: ReadonlySet<StoredType>): boolean =>
	types.size === 1 || [...types].every((type) => NUMBER_TYPES.includes(type as TextType));

const TRIED_IN_ORDER: readonly TextType[] = [
	...NUMBER_TYPES,
	'objectId',
	'date',
	'boolean',
	'uuid',
];

function decide({ sampled, allowed, fields: found }: Findings): TargetTypes | undefined {
	const fields = new Map<string, TargetTypes>();
	for (const [name, findings] of found) {
		const field = decide(findings);
		if (field) fields.set(name, field);
	}
	const deciding = allowed.size > 0 && areAlike(allowed) ? allowed : sampled;
	// Of the numbers that a validator allows, those in use come first.
	const types = TRIED_IN_ORDER.filter((type) => deciding.has(type)).sort(
		(a, b) => Number(sampled.has(b)) - Number(sampled.has(a)),
	);
	const isMixed = !areAlike(deciding);
	return types.length > 0 || fields.size > 0 ? { types, isMixed, fields } : undefined;
}

/** Undefined where all text stays text. */
export async function targetTypes(
	client: MongoClient,
	target: Namespace,
): Promise<TargetTypes | undefined> {
	const ask = async (): Promise<{ types?: TargetTypes; isEmpty: boolean }> => {
		const db = primaryDb(client, target.database);
		const { exists, type, options } = await readCollectionFacts(db, target.collection);
		if (!exists || type === 'view') return { isEmpty: true };
		const sample = await readSample(db.collection(target.collection), type === 'collection').catch(
			(error: unknown) => {
				// A user who may not read still writes.
				if (isReadRefused(error)) return undefined;
				throw error;
			},
		);
		const root = new Findings();
		noteValidator(root, options.validator ?? {});
		// A time series takes nothing but a date there.
		if (options.timeseries) root.field(options.timeseries.timeField).allowed.add('date');
		for (const bytes of sample ?? [])
			noteValue(root, bytes, { type: ElementType.document, start: 0, end: bytes.length });
		return { types: decide(root), isEmpty: sample?.length === 0 };
	};
	const question = `\0types\0${namespaceText(target)}`;
	return (await remember(client, question, ask, ({ isEmpty }) => !isEmpty)).types;
}
