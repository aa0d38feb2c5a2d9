import { LATEST_VERSION } from '../../../core/options/resolveOptions';
import {
	CONNECTION_TYPE,
	credentialsOf,
	displayRuleTest,
	type Field,
	fieldsOf,
	type Form,
	givenValues,
	isBlank,
	sourceOf,
	sourceProperty,
} from '../../forms/form';
import { initialValue } from '../controls';
import { openDialog, saveDialog } from './dialog';
import { type EditorNode, RED } from './globals';

/** Put in by the build. */
declare const FORMS: Form[];

const COLOUR = '#8fd5c8';
const VARIABLE = /^\$\{.+\}$/;

/** Only what shows at a glance. The runtime checks the rest at deploy, with core's own rules. */
function validator(
	form: Form,
	field: Field,
): (this: EditorNode, value: unknown, _: unknown) => true | string {
	const { label, min = 0, max = 2 ** 31 - 1 } = field;
	// Node-RED shows the returned text only if the function has two parameters.
	return function (value, _) {
		const text = String(value).trim();
		if (isBlank(value) || VARIABLE.test(text)) return true;
		if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return true;
		const isHidden = !displayRuleTest(form, (name) => this[name])(field.when);
		return isHidden || `${label}: use a whole number from ${min} to ${max}`;
	};
}

function defaultsOf(form: Form): Record<string, object> {
	const defaults: Record<string, object> = { name: { value: '' } };
	// Node-RED fills in a default only for a new node, so one that is loaded or imported gets none.
	if (form.isVersioned) defaults.version = { value: LATEST_VERSION };
	if (form.node?.hasConnection) {
		defaults.connection = { value: '', type: CONNECTION_TYPE, required: true, label: 'Connection' };
	}
	for (const field of fieldsOf(form).filter(({ credential }) => !credential)) {
		defaults[field.name] = {
			value: initialValue(field),
			...(field.kind === 'integer' && { validate: validator(form, field) }),
		};
		if (field.sources) defaults[sourceProperty(field)] = { value: field.sources[0] };
	}
	return defaults;
}

function labelOf(form: Form, node: EditorNode): string {
	const given = givenValues(form, node);
	const words = fieldsOf(form)
		.filter(({ name }) => form.labelFields.includes(name) && name in given)
		.map((field) => {
			const value = String(given[field.name]);
			if (sourceOf(field, node[sourceProperty(field)]) === 'msg') return `msg.${value}`;
			return field.choices?.find((choice) => choice.value === value)?.label.toLowerCase() ?? value;
		});
	return words.length > 0 ? `${form.labelPrefix}${words.join(' ')}` : form.paletteLabel;
}

for (const form of FORMS) {
	const { inputs, outputs, icon } = form.node ?? {};
	RED.nodes.registerType(form.type, {
		...(form.node
			? { category: 'storage', color: COLOUR, inputs, outputs, icon }
			: { category: 'config' }),
		paletteLabel: form.paletteLabel,
		defaults: defaultsOf(form),
		credentials: credentialsOf(form),
		label(this: EditorNode) {
			return this.name || labelOf(form, this);
		},
		labelStyle(this: EditorNode) {
			return this.name ? 'node_label_italic' : '';
		},
		oneditprepare(this: EditorNode) {
			openDialog(form, this);
		},
		oneditsave(this: EditorNode) {
			saveDialog(form, this);
		},
	});
}
