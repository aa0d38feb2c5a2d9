import { resolveCommitSettings } from '../core/write/model/commitOptions';
import type { ConnectionTarget } from '../core/mongo/connectionTarget';
import { StreamsError } from '../core/support/errors';
import { resolveOptions } from '../core/options/resolveOptions';
import { planRollup } from '../core/write/rollup/plan';
import { rollupOptions } from '../core/write/rollup/rollupOptions';
import { createSettingsResolver, type WriteSettings } from '../core/write/model/writeSettings';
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
			...Object.fromEntries(varying.map((field) => [field.name, valueOf(field)])),
		});

	const sample = withValues(({ name }) => name);
	resolveCommitSettings({ settings: sample, connection });
	if (sample.operation === 'rollup') {
		planRollup(resolveOptions(rollupOptions, given, connection.properties), sample.timezone);
	}
	return {
		sample,
		databaseVaries: varying.some(({ name }) => name === 'database'),
		read: (message) =>
			varying.length === 0
				? sample
				: withValues((field) => valueIn(red, message, String(given[field.name]), field)),
	};
}
