// n8n's lint rules read object literals, and so see none of the fields that are built from tables.
import { NodeHelpers } from 'n8n-workflow';
import { resolveStreamSettings } from '../../../core/stream/settings/streamSettings';
import { idFieldChoices } from '../../../core/write/model/idFieldChoices';
import { FORMS, meaningOf } from '../../fixtures/meaning';
import { parametersOf } from '../../support/nodeParameters';

describe.each(Object.entries(FORMS))('%s', (_type, form) => {
	const parameters = parametersOf(form);
	const offending = (isRight: (property: any) => unknown) =>
		parameters.filter(({ property }) => !isRight(property)).map(({ path }) => path);

	test("is worded by n8n's conventions", () => {
		expect(offending((p) => p.description || p.displayName === 'Trigger On')).toEqual([]);
		expect(offending((p) => p.type !== 'boolean' || /^Whether /.test(p.description))).toEqual([]);
		expect(offending((p) => !p.placeholder || /^(e\.g\.|Add) /.test(p.placeholder))).toEqual([]);
		expect(offending((p) => !/(^| )(?!(as|in|to) )[a-z]/.test(p.displayName))).toEqual([]);
	});

	test('leaves Spark to the reference', () => {
		expect(offending((p) => !/In Spark/.test(p.description))).toEqual([]);
	});

	test('shows fields only for values that the other field can have', () => {
		const valuesOf = (name: string): unknown[] =>
			parameters
				.filter(({ property }) => property.name === name.replace('/', ''))
				.flatMap(({ property, choices }) =>
					property.type === 'boolean' ? [true, false] : choices.map(({ value }) => value),
				);
		const isPossible = ({ displayOptions: { show = {}, hide = {} } = {} }) =>
			[show, hide]
				.flatMap((rules) => Object.entries<unknown[]>(rules))
				.filter(([name]) => name !== '@version')
				.every(([name, listed]) => listed.every((value) => valuesOf(name).includes(value)));
		expect(offending(isPossible)).toEqual([]);
	});
});

test.each([
	[{ processingMode: 'continuous' }, 3],
	[{ acknowledge: 'immediately' }, 3],
	[{ processingMode: 'continuous', acknowledge: 'immediately' }, 3],
	[{}, undefined],
])("with %j, n8n loads 'Max Batches in Flight' as %s", (others, expected) => {
	const given = { options: { ...others, maxInFlight: 3 } };
	const form = FORMS.mongoDbChangeStreamTrigger;
	const loaded: any = NodeHelpers.getNodeParameters(form, given, true, false, null, null);
	expect(loaded.options.maxInFlight).toBe(expected);
});

test.each([
	[1, 'default'],
	[2, 'updateLookup'],
])("version %i offers 'Document After Update' once, preset to %s", (typeVersion, preset) => {
	const shown = parametersOf(FORMS.mongoDbChangeStreamTrigger)
		.filter(({ path }) => path === 'options.lookupFullDocument')
		.filter(({ property }) => NodeHelpers.displayParameter({}, property, { typeVersion }, null));
	expect(shown.map(({ property }) => property.default)).toEqual([preset]);
});

describe('where the trigger starts', () => {
	const trigger = (typeVersion: number, parameters: object): any => ({
		type: 'package.mongoDbChangeStreamTrigger',
		typeVersion,
		parameters: { database: { mode: 'name', value: 'shop' }, collection: 'a', ...parameters },
	});
	const start = { startupMode: 'timestamp', startAtOperationTime: '1970-01-02T09:00:00' };

	test.each([
		[1, { options: start }],
		[2, { ...start, collection: { __rl: true, mode: 'name', value: 'a' } }],
	])('is read from its place in version %i', async (version, parameters) => {
		expect(await meaningOf(trigger(version, parameters), 'Etc/GMT-9')).toMatchObject({
			collections: ['a'],
			startTime: { t: 86_400 },
		});
	});

	test("is the node's to say in version 2, which warns if the connection string differs", () => {
		const properties = new Map([['change.stream.startup.mode', 'timestamp']]);
		const given = { version: 2, database: 'shop', collection: 'a', startupMode: 'latest' };
		expect(resolveStreamSettings(given, { properties } as any, 'UTC')).toMatchObject({
			startupMode: 'latest',
			warnings: [expect.stringMatching(/startup.mode=timestamp, but 'Start From'.*node wins/)],
		});
	});
});

test("'ID Fields' offers _id and the unique indexes", () => {
	const indexes: any[] = [
		{ key: { _id: 1 } },
		{ key: { shop: 1, 'customer.id': -1 }, unique: true },
		{ key: { country: 1 } },
		{ key: { 'a,b': 1 }, unique: true },
	];
	expect(idFieldChoices(indexes)).toEqual(['_id', 'shop, customer.id']);
});
