import type {
	ICredentialsDecrypted,
	ICredentialTestFunctions,
	INodeCredentialDescription,
	INodeCredentialTestResult,
} from 'n8n-workflow';

import { testConnection } from '../../core/mongo/browse';
import { recentTarget } from '../../core/mongo/clientPool';
import {
	type ConnectionSettings,
	type ConnectionTarget,
	resolveConnection,
} from '../../core/mongo/connectionTarget';
import { explainError } from '../../core/mongo/explainError';

export const credentialReference: INodeCredentialDescription = {
	name: 'mongoDbStreamsApi',
	required: true,
	testedBy: 'mongoDbStreamsConnectionTest',
};

export const credentialTest = {
	async mongoDbStreamsConnectionTest(
		this: ICredentialTestFunctions,
		credential: ICredentialsDecrypted,
	): Promise<INodeCredentialTestResult> {
		try {
			const message = await testConnection(resolveConnection(credential.data ?? {}));
			return { status: 'OK', message };
		} catch (error) {
			return { status: 'Error', message: explainError(error).fullMessage };
		}
	},
};

interface CredentialReader {
	getCredentials<Data extends object>(type: string): Promise<Data>;
}

export async function readConnection(context: CredentialReader): Promise<ConnectionTarget> {
	return recentTarget(await context.getCredentials<ConnectionSettings>(credentialReference.name));
}
