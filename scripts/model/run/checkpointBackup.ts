import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Db } from 'mongodb';
import type { Settings } from '../draw/settings';

interface Places {
	saved: { text?: string };
	folder: string;
	db: Db;
}

type Restore = () => Promise<unknown>;

/** Each reads the trigger's store. Putting that back after a stop undoes what a crash would not save. */
export const BACK_UP: Record<Settings['checkpointStore'], (places: Places) => Promise<Restore>> = {
	async staticData({ saved }) {
		const { text } = saved;
		return async () => (saved.text = text);
	},
	async directory({ folder }) {
		const [name] = (await readdir(folder)).filter((file) => file.endsWith('.json'));
		const content = await readFile(join(folder, name));
		return () => writeFile(join(folder, name), content);
	},
	// The lease stays released, which spares the wait for it to run out.
	async collection({ db }) {
		const checkpoints = db.collection('_mongodb_streams_checkpoints');
		const [{ _id, text }] = await checkpoints.find({ text: { $exists: true } }).toArray();
		return () => checkpoints.updateOne({ _id }, { $set: { text } });
	},
};
