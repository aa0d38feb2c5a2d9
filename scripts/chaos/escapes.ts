import { join } from 'node:path';

/** The environment in which n8n marks each error and rejection that nobody caught. */
export const MARK_ESCAPES = {
	NODE_OPTIONS: `--require ${JSON.stringify(join(__dirname, 'markEscapes.js'))}`,
};

export const escapesIn = (log: string): string[] => log.match(/^ESCAPED .*/gm) ?? [];
