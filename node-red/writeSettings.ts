import type { ConnectionTarget } from '../core/mongo/connectionTarget';
import { StreamsError } from '../core/support/errors';
import { isPlainObject } from '../core/values/bson/documents';
import { createSettingsResolver, type WriteSettings } from '../core/write/model/writeSettings';
import { planRollup } from '../core/write/rollup/plan';
import type { Config, Message, Red } from './api';
import { type Field, fieldsOf, sourceOf, sourceProperty } from './forms/form';
import { writeForm } from './forms/writeForm';

export interface SettingsReader {
	/** With stand-ins for what each message supplies. */
	sample: WriteSettings;
	databaseVaries: boolean;
	read(message: Message): WriteSettings;
}

/** A missing property must not fall back to the connection's default, or give up exactly once. */
function valueIn(red: Red, message: Message, path: string, { label }: Field): string {
	let value: unknown;
	try {
		value = red.util.getMessageProperty(message, path);
	} catch {
		// A path that leads through a missing object finds nothing, like any other.
	}
	if (['string', 'number'].includes(typeof value) && String(value).trim()) return String(value);
	throw new StreamsError(
		'INVALID_OPTION',
		`'${label}' is taken from msg.${path}, which holds no text or number in this message`,
		'Set that property before this node.',
	);
}

/** The editor saves a plain list, but release 0.1.0 also took `{[row]: list}` in a flow's JSON. */
const rowsOf = (value: unknown, row: string): unknown =>
	isPlainObject(value) && (row in value || Object.keys(value).length === 0) ? value[row] : value;

/** Throws now what would be wrong for every message. */
export function settingsReader(
	red: Red,
	config: Config,
	given: Config,
	connection: ConnectionTarget,
): SettingsReader {
	const resolve = createSettingsResolver(connection);
	const varying = fieldsOf(writeForm).filter(
		(field) => field.name in given && sourceOf(field, config[sourceProperty(field)]) === 'msg',
	);
	const withValues = (valueOf: (field: Field) => string): WriteSettings =>
		resolve({
			...given,
			fieldTypes: rowsOf(given.fieldTypes, 'field'),
			fieldActions: rowsOf(given.fieldActions, 'field'),
			metrics: rowsOf(given.metrics, 'metric'),
			...Object.fromEntries(varying.map((field) => [field.name, valueOf(field)])),
		});

	const sample = withValues(({ name }) => name);
	sample.commit();
	if (sample.operation === 'rollup') planRollup(sample.rollup(), sample.timezone);
	return {
		sample,
		databaseVaries: varying.some(({ name }) => name === 'database'),
		read: (message) =>
			varying.length === 0
				? sample
				: withValues((field) => valueIn(red, message, String(given[field.name]), field)),
	};
}
