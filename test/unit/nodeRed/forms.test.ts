import { streamOptions } from '../../../core/stream/settings/streamOptions';
import { commitOptions } from '../../../core/write/model/commitOptions';
import { rollupOptions } from '../../../core/write/model/rollupOptions';
import { writeOptions } from '../../../core/write/model/writeOptions';
import { readConnection, setUpConnection } from '../../../node-red/connectionNode';
import { optionHelp } from '../../../node-red/editor/optionHelp';
import { editTemplate } from '../../../node-red/editor/template';
import { changeStreamForm } from '../../../node-red/forms/changeStreamForm';
import { fieldsOf, givenValues } from '../../../node-red/forms/form';
import { writeForm } from '../../../node-red/forms/writeForm';
import { queueOptions, sendOptions } from '../../../node-red/runtime/messageOptions';

// Node-RED has no test runs.
const { writeInTestRuns, ...rollupInNodeRed } = rollupOptions;

describe.each([
	[changeStreamForm, { operationTypes: 0, ...streamOptions, ...sendOptions }],
	[writeForm, { ...writeOptions, ...rollupInNodeRed, ...commitOptions, ...queueOptions }],
])('form %#', (form, options) => {
	test("has a field for each of core's options", () => {
		const names = fieldsOf(form).map(({ name }) => name);
		expect(names.sort()).toEqual(['database', 'collection', ...Object.keys(options)].sort());
	});

	test("uses none of n8n's words", () => {
		expect(editTemplate(form) + optionHelp(form)).not.toMatch(
			/n8n|workflow|expression|execution|\{\{/i,
		);
	});
});

test('blank, unticked and hidden fields are not given, so defaults and the URI apply', () => {
	const stored = {
		collection: 'a',
		comment: '',
		outputExtendedJson: false,
		aggregationAllowDiskUse: false,
		batchIntervalMs: 0,
		schemaMode: 'none',
		parseMode: 'PERMISSIVE',
		columnNameOfCorruptRecord: 'under a hidden field',
		checkpointLocation: '/left/over',
		operationTypes: '',
	};
	expect(givenValues(changeStreamForm, stored)).toEqual({
		collection: 'a',
		aggregationAllowDiskUse: false,
		batchIntervalMs: 0,
		schemaMode: 'none',
		operationTypes: '',
	});
});

test("the help gives a default for each version, and a node's version reaches core", () => {
	expect(optionHelp(changeStreamForm)).toContain('Current Document (in a version 1 node: None)');
	expect(givenValues(changeStreamForm, { version: 2 })).toEqual({ version: 2 });
});

function connectionOf(config: Record<string, unknown>) {
	const node: any = {};
	setUpConnection(node, config);
	return readConnection({ nodes: { getNode: () => node } } as any, {});
}

test('with SRV the address has no port, though the field still holds one', () => {
	expect(connectionOf({ host: 'db.example.com', srv: true, port: '27017' }).uri).toBe(
		'mongodb+srv://db.example.com/',
	);
});

test('a switch that a variable fills with the text "false" is off', () => {
	expect(connectionOf({ srv: 'false', tls: 'false', port: ' 27018 ' })).toMatchObject({
		uri: 'mongodb://localhost:27018/',
		clientOptions: expect.not.objectContaining({ tls: true }),
	});
});
