import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { INode, INodeParameters } from 'n8n-workflow';
import type { N8nClient } from '../../scripts/harness/n8n/n8nClient';
import { type SharedMongo, waitFor } from './mongo';
import { chain, codeNode, connect, itemsInput, node, writeNode } from './n8n';

const RETRY = { retryOnFail: true, waitBetweenTries: 1 };
const JOBS = [{ error: 'timeout' }, { job: 2 }];

/** Stands for another node that keeps static data. */
export const counter = () =>
	codeNode(
		"const data = $getWorkflowStaticData('global'); data.seen = (data.seen ?? 0) + 1; return $input.all();",
	);

/** What each major version of n8n does in its own way when it runs Write again. */
export function retryCases(host: () => { n8n: N8nClient; home: string }, mongo: SharedMongo) {
	const rows = (name = 'rows') => mongo.db.collection<any>(name);
	const writer = async (parameters: INodeParameters, extras?: Partial<INode>) =>
		writeNode(
			await host().n8n.createCredential(mongo.uri),
			{ operation: 'insert', database: mongo.db.databaseName, collection: 'rows', ...parameters },
			extras,
		);
	const publish = (...nodes: INode[]) =>
		host().n8n.publish({ ...chain(itemsInput(), nodes), name: 'Retries' });

	describe('items with a field named error', () => {
		test('Retry On Fail inserts, upserts and counts them once, and the next execution anew', async () => {
			const metrics = { metric: [{ operator: 'count' }] };
			const fromItems = { dataMode: 'json', document: '={{ $json }}' };
			const noStore = { checkpointStore: 'none' };
			const writers = await Promise.all(
				Object.entries<INodeParameters>({
					insert: {},
					replace: { operation: 'replace' },
					update: { operation: 'update' },
					json: fromItems,
					results: { options: { output: 'results' } },
					summary: { options: { output: 'summary' } },
					checkpoint: { options: { checkpointStore: 'collection' } },
					rollup: { operation: 'rollup', dimensions: 'error', metrics },
					bareRollup: { operation: 'rollup', dimensions: 'error', metrics, options: noStore },
				}).map(async ([name, parameters]) => [
					codeNode(`return ${JSON.stringify(JOBS.map((json) => ({ json })))};`, {
						name: `Jobs for ${name}`,
					}),
					await writer({ ...parameters, collection: name }, { ...RETRY, name }),
				]),
			);
			const workflow = await publish(...writers.flat());
			for (const round of [1, 2]) {
				const execution = await workflow.feed([{}]);
				expect(execution.error).toBeUndefined();
				const counts = {};
				for (const [, { name }] of writers) {
					const documents = await rows(name).find().toArray();
					counts[name] = documents.reduce((sum, { count = 1 }) => sum + count, 0);
				}
				expect(counts).toEqual(Object.fromEntries(writers.map(([, w]) => [w.name, 2 * round])));
				const { _id } = execution.json('insert')[0];
				expect((await rows('insert').distinct('_id')).map(String)).toContain(_id);
			}
		});

		test('the same items over a second wire are a new run, and no attempt', async () => {
			const write = await writer({}, RETRY);
			const pass = node('n8n-nodes-base.noOp', 'Pass');
			const definition = connect(chain(itemsInput(), pass, write), 'Items', write);
			const execution = await (await host().n8n.publish(definition)).feed(JOBS);
			expect([execution.runs('Write').length, await rows().countDocuments()]).toEqual([2, 4]);
		});

		test('an attempt that mends a failure is not repeated either', async () => {
			const namespace = `${mongo.db.databaseName}.rows`;
			await mongo.failCommand({ failCommands: ['insert'], errorCode: 2, namespace });
			const execution = await (await publish(await writer({}, RETRY))).feed(JOBS);
			expect([execution.status, await rows().countDocuments()]).toEqual(['success', 2]);
		});

		test('the error output gets the items that failed, and none that was written', async () => {
			await mongo.db.createCollection('rows', { validator: { bad: { $exists: false } } });
			const write = await writer(
				{ operation: 'update', idFieldList: 'error', options: { ordered: false } },
				{ onError: 'continueErrorOutput' },
			);
			await rows().insertOne({ error: 'timeout' });
			const execution = await (await publish(write)).feed([JOBS[0], { error: 'x', bad: true }]);
			expect(execution.json('Write', 0)).toEqual([{ error: 'timeout', status: 'updated' }]);
			expect(execution.json('Write', 1)).toMatchObject([
				{ bad: true, error: expect.stringContaining('validation'), details: { status: 'failed' } },
			]);
		});
	});

	describe("Write's checkpoint in the static data", () => {
		const store = { checkpointStore: 'staticData', output: 'results', ordered: false };

		async function halfWritten() {
			await mongo.db.createCollection('rows', { validator: { bad: { $exists: false } } });
			const workflow = await publish(counter(), await writer({ options: store }));
			const failed = await workflow.feed([{ n: 1 }, { n: 2, bad: true }]);
			expect(failed.status).toBe('error');
			await workflow.feed([{ n: 3 }]);
			const seen = async () => ((await workflow.staticData()) as any)?.global.seen;
			await waitFor('the static data', async () => (await seen()) === 2);
			await mongo.db.command({ collMod: 'rows', validator: {} });
			return { workflow, failed, seen };
		}
		const written = async () => (await rows().find().sort({ n: 1 }).toArray()).map(({ n }) => n);

		test("a retry of the execution writes the rest, and leaves other nodes' data", async () => {
			const { workflow, failed, seen } = await halfWritten();
			const retry = await workflow.retry(failed.id, { loadWorkflow: false });
			expect(retry.json('Write')).toMatchObject([{ status: 'skipped' }, { status: 'inserted' }]);
			expect([await written(), await seen()]).toEqual([[1, 2, 3], 2]);
		});

		test('without the journal a retry stops or finds the records, and writes nothing twice', async () => {
			const { workflow, failed, seen } = await halfWritten();
			const folder = join(host().home, '.n8n', 'mongodb-streams');
			for (const name of readdirSync(folder).filter((file) => file.startsWith('write-'))) {
				rmSync(join(folder, name));
			}
			// n8n 1 stores the static data with the execution, and n8n 2 does not.
			if (host().n8n.session.major !== 1) {
				const blind = await workflow.retry(failed.id, { loadWorkflow: false });
				expect(blind.error?.description).toContain('currently saved workflow');
			}
			expect((await workflow.retry(failed.id)).status).toBe('success');
			expect([await written(), await seen()]).toEqual([[1, 2, 3], 2]);
		});
	});
}
