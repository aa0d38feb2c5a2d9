import { MAX_DEPTH } from '../values/limits';
import type { DataType, Field, StructType } from './schema';

/** A hinted name with dots is a path, unless the samples have a field of just that name. */
function expand(hint: Field, sampled: ReadonlyMap<string, Field>): Field {
	const steps = hint.name.split('.');
	if (sampled.has(hint.name) || steps.length === 1 || steps.length > MAX_DEPTH) return hint;
	const inner = { ...hint, name: steps.slice(1).join('.') };
	return { name: steps[0], type: { kind: 'struct', fields: [inner] }, nullable: true };
}

function override(sampled: DataType | undefined, hint: DataType): DataType {
	if (hint.kind === 'array') {
		const element = sampled?.kind === 'array' ? sampled.element : undefined;
		return { kind: 'array', element: override(element, hint.element) };
	}
	if (hint.kind !== 'struct') return hint;
	// `lines.qty INT` speaks of each line.
	if (sampled?.kind === 'array') return { kind: 'array', element: override(sampled.element, hint) };
	return applyHints(sampled?.kind === 'struct' ? sampled : { kind: 'struct', fields: [] }, hint);
}

/** A hint replaces a sampled type or adds a field. The fields beside it stay. */
export function applyHints(sampled: StructType, hints: StructType): StructType {
	const fields = new Map(sampled.fields.map((field) => [field.name, field]));
	for (const given of hints.fields) {
		const hint = expand(given, fields);
		fields.set(hint.name, { ...hint, type: override(fields.get(hint.name)?.type, hint.type) });
	}
	return { kind: 'struct', fields: [...fields.values()] };
}
