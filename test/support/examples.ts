import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/harness/paths';
import {
	CREDENTIAL_TYPE,
	type CredentialReference,
	PACKAGE_NAME,
	type WorkflowDefinition,
} from '../../scripts/harness/n8n/workflowBuilder';

export const examplePath = (name: string) => join(projectRoot, 'examples', 'n8n', `${name}.json`);

/** An example after the steps of its note: with a credential, and with the test's databases. */
export function example(
	name: string,
	credential: CredentialReference,
	databases: Record<string, { databaseName: string }>,
): WorkflowDefinition {
	const definition: WorkflowDefinition = JSON.parse(readFileSync(examplePath(name), 'utf8'));
	for (const node of definition.nodes.filter(({ type }) => type.startsWith(PACKAGE_NAME))) {
		node.credentials = { [CREDENTIAL_TYPE]: credential };
		const locator = node.parameters.database as { value: string };
		locator.value = databases[locator.value].databaseName;
	}
	return definition;
}
