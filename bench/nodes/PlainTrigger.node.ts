import { MongoClient, Timestamp } from 'mongodb';
import type {
	IDataObject,
	INodeExecutionData,
	INodeType,
	IRun,
	ITriggerFunctions,
	ITriggerResponse,
} from 'n8n-workflow';

import { describe } from './describe';

export interface PlainTriggerSettings {
	uri: string;
	database: string;
	collection: string;
	batchSize: number;
	startAt: { t: number; i: number };
}

/** The baseline for reading: no checkpoint, a JSON copy of each event, and one batch read ahead. */
export class PlainTrigger implements INodeType {
	description = describe('plainTrigger', true);

	async trigger(this: ITriggerFunctions): Promise<ITriggerResponse> {
		const settings = JSON.parse(
			this.getNodeParameter('settings') as string,
		) as PlainTriggerSettings;
		const { batchSize } = settings;
		const client = await new MongoClient(settings.uri).connect();
		const stream = client
			.db(settings.database)
			.collection(settings.collection)
			.watch([], {
				batchSize: Math.max(batchSize, 1000),
				startAtOperationTime: new Timestamp(settings.startAt),
			});

		const readBatch = async (): Promise<INodeExecutionData[]> => {
			const items: INodeExecutionData[] = [];
			do {
				const event = await stream.next();
				items.push({ json: JSON.parse(JSON.stringify(event)) as IDataObject });
			} while (items.length < batchSize && stream.bufferedCount() > 0);
			return items;
		};
		const pump = async (): Promise<never> => {
			for (let running: Promise<unknown> | undefined; ;) {
				const [items] = await Promise.all([readBatch(), running]);
				const done = this.helpers.createDeferredPromise<IRun>();
				this.emit([items], undefined, done);
				running = done.promise;
			}
		};
		pump().catch((error: Error) => stream.closed || this.emitError(error));
		return { closeFunction: () => stream.close().then(() => client.close()) };
	}
}
