import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { buildSync } from 'esbuild';

import { ackForm } from '../forms/ackForm';
import { changeStreamForm } from '../forms/changeStreamForm';
import { connectionForm } from '../forms/connectionForm';
import { writeForm } from '../forms/writeForm';
import { element } from './html';
import { optionHelp } from './optionHelp';
import { editTemplate } from './template';

// Writes the file in which Node-RED expects the nodes' dialogs, help and editor script.

const OUTPUT = join(__dirname, '..', '..', 'dist', 'node-red', 'index.html');
const forms = [connectionForm, changeStreamForm, writeForm, ackForm];

const read = (...path: string[]): string => readFileSync(join(__dirname, ...path), 'utf8');

const { outputFiles } = buildSync({
	entryPoints: [join(__dirname, 'browser', 'register.ts')],
	bundle: true,
	write: false,
	define: { FORMS: JSON.stringify(forms) },
});

const parts = [
	element('style', {}, read('dialog.css')),
	element('script', { type: 'text/javascript' }, outputFiles[0].text),
	...forms.flatMap((form) => [
		element('script', { type: 'text/html', 'data-template-name': form.type }, editTemplate(form)),
		element(
			'script',
			{ type: 'text/html', 'data-help-name': form.type },
			read('help', `${form.type}.html`).replace('<!-- options -->', () => optionHelp(form)),
		),
	]),
];
mkdirSync(dirname(OUTPUT), { recursive: true });
writeFileSync(OUTPUT, `${parts.join('\n')}\n`);
