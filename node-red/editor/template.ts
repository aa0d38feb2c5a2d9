import { LATEST_VERSION } from '../../core/options/resolveOptions';
import { type Field, type Form, isTickBox, type Section, sourceProperty } from '../forms/form';
import { inOurWords } from '../ourWords';
import { blankChoiceLabel, choicesOf, idPrefix, placeholderOf } from './controls';
import { element, escapeHtml } from './html';

function select(field: Field, id: string): string {
	const blank = blankChoiceLabel(field, LATEST_VERSION);
	const choices = [...(field.isFilled ? [] : [{ value: '', label: blank }]), ...choicesOf(field)];
	const options = choices.map(({ value, label }) =>
		element('option', { value }, escapeHtml(label)),
	);
	return element('select', { id }, options);
}

function control(field: Field, prefix: string): string {
	const id = prefix + field.name;
	if (field.columns) return element('div', { class: 'rows' }, element('ol', {}, ''));
	if (field.ticks) {
		const boxes = field.ticks.map(({ value, label }) =>
			element('label', {}, [element('input', { type: 'checkbox', value }), escapeHtml(label)]),
		);
		return element('input', { id, type: 'hidden' }) + element('div', { class: 'ticks' }, boxes);
	}
	if (isTickBox(field)) return element('input', { id, type: 'checkbox' });
	if (field.kind === 'choice' || field.kind === 'boolean') return select(field, id);
	const placeholder = placeholderOf(field, LATEST_VERSION);
	if (field.kind === 'code') {
		return element('textarea', { id, placeholder, rows: 4, spellcheck: false }, '');
	}
	// Numbers are text too, so that they can be given as ${VARIABLE}.
	const input = element('input', { id, type: field.credential ?? 'text', placeholder });
	if (!field.sources) return input;
	return input + element('input', { id: prefix + sourceProperty(field), type: 'hidden' });
}

function row(id: string, label: string, input: string, field?: Field): string {
	const title = field && inOurWords(field.description);
	return element('div', { class: 'form-row', 'data-field': field?.name }, [
		element('label', { for: id, title }, escapeHtml(label)),
		element('div', { class: 'control' }, input),
	]);
}

const textRow = (id: string, label: string): string =>
	row(id, label, element('input', { id, type: 'text' }));

function section({ title, fields, tips = [] }: Section, prefix: string): string {
	const content = [
		...fields.map((field) => row(prefix + field.name, field.label, control(field, prefix), field)),
		...tips.map(({ when, text }) =>
			element('div', { class: 'form-tips', 'data-when': JSON.stringify(when) }, escapeHtml(text)),
		),
	];
	if (!title) return content.join('\n');
	return element('details', {}, [element('summary', {}, escapeHtml(title)), ...content]);
}

/** Node-RED fills and reads the inputs itself, by their ids. */
export function editTemplate(form: Form): string {
	const prefix = idPrefix(form);
	return element('div', { class: 'mongodb-streams-form', id: `${form.type}-form` }, [
		textRow(`${prefix}name`, 'Name'),
		form.node?.hasConnection ? textRow(`${prefix}connection`, 'Connection') : '',
		...form.sections.map((each) => section(each, prefix)),
	]);
}
