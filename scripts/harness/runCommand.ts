import { spawn, type SpawnOptions } from 'node:child_process';

const ERROR_TAIL_CHARACTERS = 4000;

/** Runs a program to its end and returns its standard output. A failure carries what it printed. */
export async function runCommand(
	command: string,
	args: readonly string[],
	options: SpawnOptions = {},
): Promise<string> {
	const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
	let stdout = '';
	let everything = '';
	child.stdout.setEncoding('utf8').on('data', (text: string) => {
		stdout += text;
		everything += text;
	});
	child.stderr.setEncoding('utf8').on('data', (text: string) => (everything += text));
	return await new Promise((resolve, reject) => {
		child.once('error', reject);
		child.once('close', (code, signal) => {
			if (code === 0) return resolve(stdout);
			const tail = everything.slice(-ERROR_TAIL_CHARACTERS);
			reject(new Error(`${command} ${args.join(' ')} ended with ${signal ?? code}:\n${tail}`));
		});
	});
}
