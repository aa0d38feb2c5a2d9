import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON, type Db } from 'mongodb';

const corpusFolder = process.env.BSON_CORPUS_DIR;
export const corpusTest = corpusFolder ? test : test.skip;
export const corpusReason = corpusFolder
	? ''
	: ' (skipped: BSON_CORPUS_DIR does not name the corpus)';

export function corpusCases(folder = corpusFolder!): Array<{ name: string; bytes: Buffer }> {
	return readdirSync(folder)
		.filter((file) => file.endsWith('.json'))
		.flatMap((file) => {
			const suite = JSON.parse(readFileSync(join(folder, file), 'utf8'));
			const valid: any[] = suite.deprecated ? [] : (suite.valid ?? []);
			return valid
				.filter(({ lossy }) => !lossy)
				.map((entry) => ({
					name: `${file}: ${entry.description}`,
					bytes: Buffer.from(entry.canonical_bson, 'hex'),
				}));
		});
}

/** Maps keep the order of fields, and leave a `$ref` as it is. */
export function exactValue(bytes: Buffer, offset = 0, isArray = false): unknown {
	const entries = [...BSON.onDemand.parseToElements(bytes, offset)].map(
		([type, nameAt, nameLength, at, length]) => {
			const name = bytes.toString('utf8', nameAt, nameAt + nameLength);
			if (type === 3 || type === 4) return [name, exactValue(bytes, at, type === 4)] as const;
			const alone = Buffer.concat([
				Buffer.from([0, 0, 0, 0, type, 118, 0]),
				bytes.subarray(at, at + length),
				Buffer.from([0]),
			]);
			alone.writeInt32LE(alone.length);
			return [name, BSON.deserialize(alone, { promoteValues: false, bsonRegExp: true }).v] as const;
		},
	);
	return isArray ? entries.map(([, value]) => value) : new Map(entries);
}

export async function rawDocuments(db: Db, name: string) {
	const documents = await db.collection(name).find({}, { raw: true }).sort({ _id: 1 }).toArray();
	return documents.map((bytes) => Buffer.from(bytes as unknown as Uint8Array).toString('hex'));
}
