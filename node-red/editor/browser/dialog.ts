import type { DisplayRule } from '../../../core/options/displayRule';
import { defaultOf, type NodeVersion, versionOf } from '../../../core/options/resolveOptions';
import {
	displayRuleTest,
	type Field,
	fieldsOf,
	type Form,
	isSet,
	isTickBox,
	sourceOf,
	sourceProperty,
} from '../../forms/form';
import { blankChoiceLabel, idPrefix, placeholderOf } from '../controls';
import { $, type EditorNode, type Query } from './globals';
import { readRows, showRows } from './rows';

const rootOf = (form: Form): Query => $(`#${form.type}-form`);
const rowOf = (form: Form, { name }: Field): Query => rootOf(form).find(`[data-field="${name}"]`);
const inputOf = (form: Form, name: string): Query => $(`#${idPrefix(form)}${name}`);

/** The template is shared by all nodes of a type, and names the latest version's defaults. */
function showDefault(input: Query, field: Field, version: NodeVersion): void {
	input.find('option:first-child').text(blankChoiceLabel(field, version));
	input.attr({ placeholder: placeholderOf(field, version) ?? '' });
}

function showWhatApplies(form: Form, version: NodeVersion): void {
	const holds = displayRuleTest(form, (name) => {
		if (name === 'version') return version;
		const input = inputOf(form, name);
		return input.attr('type') === 'checkbox' ? input.prop('checked') : input.val();
	});
	for (const field of fieldsOf(form)) rowOf(form, field).toggle(holds(field.when));
	for (const tip of rootOf(form).find('[data-when]').toArray().map($)) {
		tip.toggle(holds(JSON.parse(tip.attr('data-when')) as DisplayRule));
	}
}

function bindTicks(row: Query, input: Query): void {
	const boxes = row
		.find('.ticks input')
		.toArray()
		.map((box) => $(box));
	const ticked = (input.val() ?? '').split(',');
	const store = (): void => {
		const values = boxes.filter((box) => box.prop('checked')).map((box) => box.val());
		input.val(values.join(','));
	};
	for (const box of boxes)
		box.prop('checked', ticked.includes(box.val() ?? '')).on('change', store);
}

export function openDialog(form: Form, node: EditorNode): void {
	const version = versionOf(node);
	for (const field of fieldsOf(form)) {
		const [row, input, value] = [rowOf(form, field), inputOf(form, field.name), node[field.name]];
		// An imported flow may leave a property out, or give a switch as a boolean.
		if (field.isFilled && value === undefined) input.val(defaultOf(field, version));
		if (!field.isFilled) showDefault(input, field, version);
		if (field.kind === 'boolean' && !isTickBox(field)) input.val(String(value ?? ''));
		if (field.columns) showRows(row.find('ol'), field.columns, value);
		if (field.ticks) bindTicks(row, input);
		if (field.sources) {
			const typeField = inputOf(form, sourceProperty(field));
			typeField.val(sourceOf(field, node[sourceProperty(field)]));
			// As Node-RED's own type, but it may be left empty.
			const message = { value: 'msg', label: 'msg.' };
			const types = field.sources.map((source) => (source === 'msg' ? message : source));
			input.typedInput({ types, typeField });
		}
		if (isSet(field, value)) row.closest('details').prop('open', true);
	}
	rootOf(form).on('change', () => showWhatApplies(form, version));
	showWhatApplies(form, version);
}

/** Runs before Node-RED reads the inputs. */
export function saveDialog(form: Form, node: EditorNode): void {
	for (const field of fieldsOf(form)) {
		if (field.columns) node[field.name] = readRows(rowOf(form, field).find('ol'), field.columns);
	}
}
