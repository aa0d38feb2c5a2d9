import { readFileSync } from 'node:fs';

function configuredMode(): string {
	const { EXECUTIONS_MODE: mode, EXECUTIONS_MODE_FILE: file } = process.env;
	return mode ?? (file ? readFileSync(file, 'utf8') : '');
}

/** No node context tells, so the setting is read as n8n reads it. A worker needs no setting. */
export function isQueueMode(): boolean {
	return process.argv[2] === 'worker' || /^(['"]?)queue\1$/.test(configuredMode().trim());
}
