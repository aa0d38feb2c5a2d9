import { type AnyBulkWriteOperation, type Document, MongoClient } from 'mongodb';
import type { IDataObject, IExecuteFunctions, INodeExecutionData, INodeType } from 'n8n-workflow';

import { describe } from './describe';

export interface BareDriverSettings {
	uri: string;
	database: string;
	collection: string;
	operation: 'insert' | 'update' | 'replace' | 'actions';
	/** Above 1 the commands are unordered. */
	inFlight?: number;
}

const COMMAND_SIZE = 512;
const clients = new Map<string, MongoClient>();

function modelOf(
	operation: BareDriverSettings['operation'],
	json: IDataObject,
): AnyBulkWriteOperation {
	if (operation === 'insert') return { insertOne: { document: json } };
	const filter = { sku: json.sku };
	if (operation === 'actions') {
		const { placed, run, ...fields } = json;
		const update: Document = {
			$set: fields,
			$setOnInsert: { placed },
			$inc: { run, visits: 1 },
			$addToSet: { groups: 'new' },
		};
		return { updateOne: { filter, update, upsert: true } };
	}
	return operation === 'update'
		? { updateOne: { filter, update: { $set: json }, upsert: true } }
		: { replaceOne: { filter, replacement: json, upsert: true } };
}

/** The baseline for writing: a pooled client, by default one command after another, and no conversion. */
export class BareDriver implements INodeType {
	description = describe('bareDriver');

	async execute(this: IExecuteFunctions): Promise<INodeExecutionData[][]> {
		const settings = JSON.parse(
			this.getNodeParameter('settings', 0) as string,
		) as BareDriverSettings;
		const client = clients.get(settings.uri) ?? new MongoClient(settings.uri);
		clients.set(settings.uri, client);
		const collection = client.db(settings.database).collection(settings.collection);
		const items = this.getInputData();
		const { operation, inFlight = 1 } = settings;
		let start = 0;
		const lane = async (): Promise<void> => {
			while (start < items.length) {
				const slice = items.slice(start, (start += COMMAND_SIZE));
				const models = slice.map(({ json }) => modelOf(operation, json));
				await collection.bulkWrite(models, { ordered: inFlight === 1 });
			}
		};
		await Promise.all(Array.from({ length: inFlight }, lane));
		return [items];
	}
}
