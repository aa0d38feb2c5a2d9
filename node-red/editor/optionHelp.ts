import type { Field, Form } from '../forms/form';
import { inOurWords } from '../ourWords';
import { defaultLabel } from './controls';
import { element, escapeHtml } from './html';

const sentence = (text: string): string => `${escapeHtml(inOurWords(text).replace(/\.$/, ''))}.`;

function presetOf(field: Field): string {
	const [older, latest] = [defaultLabel(field, 1), defaultLabel(field, 2)];
	return older === latest ? latest : `${latest} (in a version 1 node: ${older || 'none'})`;
}

function entry(field: Field): string {
	const preset = field.ticks ? '' : presetOf(field);
	const listed = (field.columns ?? field.choices ?? []).flatMap(({ label, description }) =>
		description ? element('li', {}, `<b>${escapeHtml(label)}</b>: ${sentence(description)}`) : [],
	);
	const text = [
		sentence(field.description),
		preset && ` Default: ${escapeHtml(preset)}.`,
		listed.length > 0 ? element('ul', {}, listed) : '',
	];
	return element('dt', {}, escapeHtml(field.label)) + element('dd', {}, text);
}

/** Every field of a dialog, for the help panel. */
export function optionHelp(form: Form): string {
	return form.sections
		.map(
			({ title = 'Settings', fields }) =>
				element('h4', {}, escapeHtml(title)) +
				element('dl', { class: 'message-properties' }, fields.map(entry)),
		)
		.join('\n');
}
