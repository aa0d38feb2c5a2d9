import { defaultOf, LATEST_VERSION, type NodeVersion } from '../../core/options/resolveOptions';
import type { Field, Form } from '../forms/form';

export const idPrefix = (form: Form): string => (form.node ? 'node-input-' : 'node-config-input-');

/** What a new node stores. */
export function initialValue(field: Field): unknown {
	if (field.columns) return [];
	return field.isFilled ? defaultOf(field, LATEST_VERSION) : '';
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
export function defaultLabel(field: Field, version: NodeVersion): string {
	if (field.blankLabel) return field.blankLabel;
	const text = String(defaultOf(field, version) ?? '');
	if (field.kind !== 'choice' && field.kind !== 'boolean') return text;
	return choicesOf(field).find(({ value }) => value === text)?.label ?? '';
}

/** The entry of a list that stands for no choice. */
export function blankChoiceLabel(field: Field, version: NodeVersion): string {
	const preset = defaultLabel(field, version);
	return field.blankLabel ?? (preset ? `${preset} (default)` : 'Not Set');
}

export const placeholderOf = (field: Field, version: NodeVersion): string | undefined =>
	defaultLabel(field, version) || field.placeholder;
