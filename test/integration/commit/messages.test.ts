import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { COMMITS_COLLECTION } from '../../../core/write/commit/collectionCommitLog';
import { createSettingsResolver } from '../../../core/write/model/writeSettings';
import type { MessageResult } from '../../../node-red/runtime/messageResult';
import { MessageWriter } from '../../../node-red/runtime/messageWriter';
import { useWriter } from '../write/writer';
import { hostFor } from './deliveries';

const { mongo, stored } = useWriter();

async function send(payload: unknown, given: object, memory = new Map<string, string>()) {
	const connection = resolveConnection({ connectionString: mongo.uri });
	const warnings: string[] = [];
	const writer = new MessageWriter({
		connection,
		host: hostFor({}, memory),
		maxBatchSize: 10,
		lingerMs: 0,
		maxQueued: 10,
		warn: (text) => warnings.push(text),
	});
	const place = { database: mongo.db.databaseName, collection: 'target' };
	const readSettings = () => createSettingsResolver(connection)({ ...place, ...given });
	const result = await new Promise<MessageResult>((finish) =>
		writer.accept({ payload, parts: [], readSettings, finish }),
	);
	return { result, warnings };
}

test.each([
	{ operation: 'rollup', dimensions: 'k', metrics: [{ operator: 'count' }] },
	{ operation: 'insert', checkpointStore: 'collection' },
	{ operation: 'insert', checkpointStore: 'staticData' },
])('a plain message leaves no commit record, unless it has a batch ID: %j', async (given) => {
	const memory = new Map<string, string>();
	const records = async () => [
		...(await stored(COMMITS_COLLECTION)).filter(({ marks }) => marks),
		...[...memory.values()].flatMap((text) => JSON.parse(text).records),
	];
	expect((await send({ k: 'a' }, given, memory)).result).toHaveProperty('payload');
	expect(await stored()).toHaveLength(1);
	expect(await records()).toEqual([]);
	await send({ k: 'a' }, { ...given, batchId: 'a' }, memory);
	expect(await records()).toHaveLength(1);
});

test('the stack of an unexpected error is logged', async () => {
	const payload = {
		get n() {
			throw new TypeError('a fault in the code');
		},
	};
	const { result, warnings } = await send(payload, { operation: 'insert' });
	expect(result).toMatchObject({ error: { code: 'UNEXPECTED', cause: expect.any(TypeError) } });
	expect(warnings).toEqual([expect.stringMatching(/a fault in the code[^]*messages\.test\.ts/)]);
});
