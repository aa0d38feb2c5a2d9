import type { INodeCredentialTestResult, INodeListSearchResult, INode } from 'n8n-workflow';
import { RestClient } from './restClient';
import { Workflow } from './workflow';
import {
	CREDENTIAL_TYPE,
	type CredentialReference,
	type WorkflowDefinition,
} from './workflowBuilder';

/** A connection string, or the credential's fields. */
export type CredentialData = string | Record<string, unknown>;

/** What a user does in the editor, done through the same routes. */
export class N8nClient extends RestClient {
	/** The workflows that this client has created. */
	readonly workflows: Workflow[] = [];

	async createCredential(
		data: CredentialData,
		{ name = 'MongoDB', type = CREDENTIAL_TYPE } = {},
	): Promise<CredentialReference> {
		const body = { name, type, data: fieldsOf(data) };
		const { id } = await this.request<CredentialReference>('POST', '/credentials', body);
		return { id, name };
	}

	async updateCredential({ id, name }: CredentialReference, data: CredentialData): Promise<void> {
		const body = { name, type: CREDENTIAL_TYPE, data: fieldsOf(data) };
		await this.request('PATCH', `/credentials/${id}`, body);
	}

	async deleteCredentials(): Promise<void> {
		for (const { id } of await this.request<CredentialReference[]>('GET', '/credentials')) {
			await this.request('DELETE', `/credentials/${id}`);
		}
	}

	/** Saves the credential and presses its Test button. */
	async testCredential(data: CredentialData): Promise<INodeCredentialTestResult> {
		const saved = await this.createCredential(data);
		return await this.request('POST', '/credentials/test', {
			credentials: { ...saved, type: CREDENTIAL_TYPE, data: fieldsOf(data) },
		});
	}

	/** Opens the "From list" picker of a node's `parameter`. */
	async searchList(
		node: INode,
		parameter: string,
		methodName: string,
		filter?: string,
	): Promise<INodeListSearchResult> {
		return await this.request('POST', '/dynamic-node-parameters/resource-locator-results', {
			nodeTypeAndVersion: { name: node.type, version: node.typeVersion },
			path: `parameters.${parameter}`,
			currentNodeParameters: node.parameters,
			credentials: node.credentials,
			methodName,
			filter,
		});
	}

	async createWorkflow(definition: WorkflowDefinition): Promise<Workflow> {
		const body = this.session.major === 1 ? { ...definition, active: false } : definition;
		const { id } = await this.request<{ id: string }>('POST', '/workflows', body);
		const workflow = new Workflow(this, id, definition.nodes);
		this.workflows.push(workflow);
		return workflow;
	}

	/** Creates the workflow, and returns once its triggers run. */
	async publish(definition: WorkflowDefinition): Promise<Workflow> {
		const workflow = await this.createWorkflow(definition);
		await workflow.publish();
		return workflow;
	}
}

function fieldsOf(data: CredentialData): Record<string, unknown> {
	if (typeof data !== 'string') return data;
	return { configurationType: 'connectionString', connectionString: data };
}
