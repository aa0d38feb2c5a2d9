import { Decimal128, Double, Long, ObjectId } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';
import { node } from '../../../scripts/harness/n8n/workflowBuilder';
import {
	corpusCases,
	corpusReason,
	corpusTest,
	exactValue,
	rawDocuments,
} from '../../support/corpus';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const V2 = { typeVersion: 2 };

const collection = (name: string) => mongo.db.collection<any>(name);
const order = () => ({
	_id: new ObjectId(),
	placed: new Date(),
	total: Decimal128.fromString('19.90'),
	customer: new ObjectId(),
	weight: new Double(5),
});

function editFields(fields: Record<string, [string, unknown]>, includeOtherFields: boolean): INode {
	const assignments = Object.entries(fields).map(([name, [type, value]]) => ({
		id: name,
		name,
		type,
		value,
	}));
	const parameters = { assignments: { assignments }, includeOtherFields } as INodeParameters;
	return node('n8n-nodes-base.set', 'Edit Fields', parameters, { typeVersion: 3.4 });
}

function passing(type: 'filter' | 'if', expression: string): INode {
	const operator = { type: 'boolean', operation: 'true', singleValue: true };
	const conditions = {
		options: { caseSensitive: true, typeValidation: 'strict', version: 2 },
		combinator: 'and',
		conditions: [{ id: type, leftValue: `={{ ${expression} }}`, operator }],
	};
	return node(`n8n-nodes-base.${type}`, type, { conditions }, { typeVersion: 2.2 });
}

async function between(trigger: INodeParameters, steps: INode[], write: INodeParameters) {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	return chain(
		triggerNode(credential, { database, collection: 'orders', ...trigger }, V2),
		steps,
		writeNode(credential, { database, ...write }, V2),
	);
}

test('an order that is marked as processed is one document, with one new field', async () => {
	const workflow = await n8n.publish(
		await between(
			{ publishFullDocumentOnly: true, operationTypes: ['insert'] },
			[editFields({ processed: ['boolean', true] }, true)],
			{ operation: 'update', collection: 'orders' },
		),
	);
	const inserted = order();
	await collection('orders').insertOne(inserted);
	await collection('expected').insertOne({ ...inserted, processed: true });
	await workflow.endedExecutions(1);
	expect(await rawDocuments(mongo.db, 'orders')).toEqual(await rawDocuments(mongo.db, 'expected'));
});

test('lifted values keep their types through Filter, If and Edit Fields, and on a retry', async () => {
	const steps = [
		passing('filter', '$json.fullDocument.k !== 0'),
		passing('if', '$json.fullDocument.k !== 2'),
		editFields(
			{
				n: ['number', '={{ $json.fullDocument.n }}'],
				ref: ['string', '={{ $json.fullDocument.ref }}'],
			},
			false,
		),
	];
	await mongo.db.createCollection('log', { validator: { never: true } });
	const ref = new ObjectId();
	const documents = [5, new Double(5), 5, Long.fromInt(5), 5].map((n, k) => ({
		k,
		n,
		ref: k === 3 ? `${ref}` : ref,
	}));
	// Copied, so that they are one batch.
	await collection('orders').insertMany(documents);
	const workflow = await n8n.publish(
		await between({ startupMode: 'copyExisting' }, steps, {
			operation: 'insert',
			collection: 'log',
		}),
	);
	const [failed] = await workflow.endedExecutions(1);
	await workflow.unpublish();
	expect(failed.status).toBe('error');
	expect(failed.json('Edit Fields')).toEqual(Array(3).fill({ n: 5, ref: `${ref}` }));

	await mongo.db.command({ collMod: 'log', validator: {} });
	expect((await workflow.retry(failed.id)).status).toBe('success');
	const $project = { _id: 0, n: { $type: '$n' }, ref: { $type: '$ref' } };
	expect(await collection('log').aggregate([{ $project }]).toArray()).toEqual([
		{ n: 'double', ref: 'objectId' },
		{ n: 'long', ref: 'string' },
		{ n: 'int', ref: 'objectId' },
	]);
});

describe('"Execute step" on the earlier output of the trigger', () => {
	const SAMPLE = { publishFullDocumentOnly: true, testEvent: 'sampleDocument' };
	const hintsOf = (execution: any) =>
		execution.runs('Write')[0].hints.map(({ message }: any) => message);

	async function tested(write: INodeParameters) {
		const inserted = order();
		await collection('orders').insertOne(inserted);
		const steps = [editFields({ processed: ['boolean', true] }, true)];
		// The editor always saves `pinData`, and n8n cannot execute a step without it.
		const definition = { ...(await between(SAMPLE, steps, write)), pinData: {} };
		const workflow = await n8n.createWorkflow(definition);
		const earlier = await workflow.execution(await workflow.startManually({ upTo: 'Trigger' }));
		return { inserted, workflow, earlier };
	}

	test('has the types and the warnings of a whole run', async () => {
		const { inserted, workflow, earlier } = await tested({
			operation: 'update',
			collection: 'orders',
		});
		const step = await workflow.executeStep(
			'Write',
			await workflow.executeStep('Edit Fields', earlier),
		);
		expect(step.runs('Trigger')[0].startTime).toBe(earlier.runs('Trigger')[0].startTime);
		await collection('expected').insertOne({ ...inserted, processed: true });
		expect(await rawDocuments(mongo.db, 'orders')).toEqual(
			await rawDocuments(mongo.db, 'expected'),
		);
		expect(hintsOf(step)).toContainEqual(expect.stringContaining('trigger watches'));
		expect(hintsOf(step)).toEqual(
			hintsOf(await workflow.execution(await workflow.startManually())),
		);
	});

	test('leaves the figures of a rollup alone, as a whole run does', async () => {
		const { workflow, earlier } = await tested({
			operation: 'rollup',
			collection: 'figures',
			dimensions: 'customer',
			metrics: { metric: [{ operator: 'count' }] },
		});
		const step = await workflow.executeStep('Write', earlier);
		const whole = await workflow.execution(await workflow.startManually());
		expect([step.status, whole.status]).toEqual(['success', 'success']);
		expect(hintsOf(step)).toEqual(hintsOf(whole));
		expect(await collection('figures').countDocuments()).toBe(0);
	});

	test('knows no types once that output is pinned', async () => {
		const { workflow, earlier } = await tested({ operation: 'insert', collection: 'log' });
		const pinData = { Trigger: earlier.json('Trigger').map((json) => ({ json })) };
		await workflow.edit((definition) => Object.assign(definition, { pinData }));
		await workflow.executeStep('Write', earlier);
		expect(await collection('log').findOne()).toMatchObject({ total: '19.90' });
	});
});

corpusTest(`the BSON corpus passes both nodes' defaults byte for byte${corpusReason}`, async () => {
	await n8n.publish(await between({}, [], { collection: 'copy' }));
	const documents = corpusCases().map(({ bytes }, _id) => ({ _id, value: exactValue(bytes) }));
	await collection('orders').insertMany(documents);
	await waitFor(
		'the copies',
		async () => (await collection('copy').countDocuments()) === documents.length,
	);
	expect(await rawDocuments(mongo.db, 'copy')).toEqual(await rawDocuments(mongo.db, 'orders'));
});
