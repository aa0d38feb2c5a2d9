import type { DataType, Field, Schema } from './schema';

function formatField({ name, type, nullable }: Field, separator: string): string {
	const quoted = /^[a-z_]\w*$/i.test(name) ? name : `\`${name.replaceAll('`', '``')}\``;
	return `${quoted}${separator}${formatType(type)}${nullable ? '' : ' NOT NULL'}`;
}

export function formatType(type: DataType): string {
	switch (type.kind) {
		case 'struct':
			return `STRUCT<${type.fields.map((field) => formatField(field, ': ')).join(', ')}>`;
		case 'array':
			return `ARRAY<${formatType(type.element)}>`;
		case 'map':
			return `MAP<STRING, ${formatType(type.value)}>`;
		case 'decimal':
			return type.size ? `DECIMAL(${type.size.precision},${type.size.scale})` : 'DECIMAL';
		default:
			return type.kind.toUpperCase();
	}
}

/** DDL that `parseSchema` reads back as the same schema. */
export function formatSchema(schema: Schema): string {
	if (schema.fields.length === 0) return formatType(schema);
	return schema.fields.map((field) => formatField(field, ' ')).join(', ');
}
