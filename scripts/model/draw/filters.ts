import type { Document } from 'mongodb';

/** What a filter can see of an event. */
export interface EventView {
	type: string;
	id?: unknown;
	document?: Document;
	before?: Document;
	/** The image that the server has stored, whether or not the event carries it. */
	stored?: Document;
}

interface Filter {
	stages: Document[];
	conditions?: Document[];
	passes(event: EventView): boolean;
}

const isNorth = (document?: Document): boolean => document?.zone === 'north';

/** Each filter as the server gets it, and as the model reads it. */
export const FILTERS = {
	none: { stages: [], passes: () => true },
	byId: {
		stages: [{ $match: { 'documentKey._id': { $not: { $type: ['objectId', 'date'] } } } }],
		passes: ({ id }) => !(id instanceof Date) && (id as Document)?._bsontype !== 'ObjectId',
	},
	byDocument: {
		stages: [{ $match: { 'fullDocument.zone': 'north' } }],
		passes: ({ document }) => isNorth(document),
	},
	byDocumentOrDelete: {
		stages: [{ $match: { $or: [{ operationType: 'delete' }, { 'fullDocument.zone': 'north' }] } }],
		passes: ({ type, document }) => type === 'delete' || isNorth(document),
	},
	byCondition: {
		stages: [],
		conditions: [{ field: 'zone', operator: 'equals', value: 'north' }],
		passes: ({ type, document, stored }) =>
			type === 'drop' || (type === 'delete' ? !stored || isNorth(stored) : isNorth(document)),
	},
	byComputedField: {
		stages: [
			{ $set: { isLarge: { $gte: ['$fullDocument.qty', 3] } } },
			{ $match: { isLarge: true } },
			{ $unset: 'isLarge' },
		],
		passes: ({ document }) => Number(document?.qty) >= 3,
	},
	byEitherImage: {
		stages: [
			{
				$match: {
					$or: [{ 'fullDocumentBeforeChange.zone': 'north' }, { 'fullDocument.zone': 'north' }],
				},
			},
		],
		passes: ({ before, document }) => isNorth(before) || isNorth(document),
	},
} satisfies Record<string, Filter>;
