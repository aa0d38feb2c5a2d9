import type { INode } from 'n8n-workflow';
import { FORMS, formOf, loadParameters, meaningOf, publicInterface } from '../../fixtures/meaning';
import { recordedVersions, storedJson } from '../../support/fixtures';
import { parametersOf } from '../../support/nodeParameters';

const nodesOf = (version: string): INode[] => storedJson(`${version}/workflow.json`).nodes;

describe.each(recordedVersions())('a workflow saved by %s', (version) => {
	const { settings } = storedJson(`${version}/workflow.json`);
	const meanings = storedJson(`${version}/meaning.json`);

	test.each(nodesOf(version))('$name keeps its parameters and their meaning', async (node) => {
		expect(loadParameters(node)).toMatchObject(node.parameters);
		expect(await meaningOf(node, settings.timezone)).toMatchObject(meanings[node.name]);
	});

	test('finds each name, default and value that it may have used', () => {
		const today = publicInterface();
		const recorded: string[] = storedJson(`${version}/interface.json`);
		expect(recorded.filter((entry) => !today.includes(entry))).toEqual([]);
	});
});

test.each(['mongoDbChangeStreamTrigger', 'mongoDbWrite'])(
	'some fixture gives each parameter of %s another value than its default',
	(type) => {
		const nodes = recordedVersions()
			.flatMap(nodesOf)
			.filter((node) => formOf(node) === FORMS[type]);
		const valuesAt = (path: string) =>
			path.split('.').reduce<any[]>(
				(parents, name) => parents.flat().flatMap((parent) => [parent?.[name]]),
				nodes.map(({ parameters }) => parameters),
			);
		const unset = parametersOf(FORMS[type]).filter(({ path, property }) =>
			valuesAt(path).every(
				(value) => JSON.stringify(value ?? property.default) === JSON.stringify(property.default),
			),
		);
		expect(unset.map(({ path }) => path)).toEqual([]);
	},
);
