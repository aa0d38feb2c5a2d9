export type ScalarKind =
	| 'string'
	| 'boolean'
	| 'tinyint'
	| 'smallint'
	| 'int'
	| 'bigint'
	| 'float'
	| 'double'
	| 'date'
	| 'timestamp'
	| 'binary'
	| 'objectid'
	| 'variant'
	| 'void';

export interface ScalarType {
	kind: ScalarKind;
}

export interface DecimalType {
	kind: 'decimal';
	/** Without a size, any Decimal128 fits. */
	size?: { precision: number; scale: number };
}

export interface ArrayType {
	kind: 'array';
	element: DataType;
}

/** A map, whose keys are always text. */
export interface MapType {
	kind: 'map';
	value: DataType;
}

export interface Field {
	name: string;
	type: DataType;
	nullable: boolean;
}

export interface StructType {
	kind: 'struct';
	fields: Field[];
}

export type DataType = ScalarType | DecimalType | ArrayType | MapType | StructType;

export type Schema = StructType;
