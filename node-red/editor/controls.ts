import type { Field, Form } from '../forms/form';

export const idPrefix = (form: Form): string => (form.node ? 'node-input-' : 'node-config-input-');

/** What a new node stores. */
export function initialValue(field: Field): unknown {
	if (field.columns) return [];
	return field.isFilled ? field.default : '';
}

export function choicesOf(field: Field): NonNullable<Field['choices']> {
	return (
		field.choices ?? [
			{ value: 'true', label: 'On' },
			{ value: 'false', label: 'Off' },
		]
	);
}

/** The default as the user reads it, or '' if there is none. */
export function defaultLabel(field: Field): string {
	if (field.blankLabel) return field.blankLabel;
	const text = String(field.default ?? '');
	if (field.kind !== 'choice' && field.kind !== 'boolean') return text;
	return choicesOf(field).find(({ value }) => value === text)?.label ?? '';
}
