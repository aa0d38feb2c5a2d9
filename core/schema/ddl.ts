import { MAX_DEPTH } from '../values/bson/limits';
import { checkTextLength, syntaxFault } from '../values/shell/literalSyntax';
import { quote, tooDeep, type ValueFault } from '../values/bson/valueFault';
import type { DataType, DecimalType, Field, ScalarKind, Schema, StructType } from './schema';

const SPELLINGS: Record<ScalarKind, readonly string[]> = {
	string: ['string', 'varchar', 'char'],
	boolean: ['boolean'],
	tinyint: ['tinyint', 'byte'],
	smallint: ['smallint', 'short'],
	int: ['int', 'integer'],
	bigint: ['bigint', 'long'],
	float: ['float', 'real'],
	double: ['double'],
	date: ['date'],
	timestamp: ['timestamp', 'timestamp_ltz', 'timestamp_ntz'],
	binary: ['binary'],
	objectid: ['objectid'],
	variant: ['variant'],
	void: ['void', 'null'],
};

const SCALARS = new Map(
	Object.entries(SPELLINGS).flatMap(([kind, names]) =>
		names.map((name) => [name, kind as ScalarKind] as const),
	),
);

const MAX_PRECISION = 38;
const FORM_REMEDY =
	'Write it like: qty INT, tags ARRAY<STRING>. A name with spaces or punctuation goes in `backquotes`.';
const TYPE_REMEDY = `Use one of: ${Object.keys(SPELLINGS).join(', ').toUpperCase()}, DECIMAL, ARRAY<...>, MAP<STRING, ...>, STRUCT<...>.`;

const BLANK = /(?:\s|\u200b|\u2060)+|(?:--|\/\/).*|\/\*[^]*?\*\//y;
const WORD = /[\p{L}\p{M}\p{N}_$]+/uy;
const QUOTED =
	/`((?:[^`]|``)*)`|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|[“„]([^“”]*)[“”]|‘(.*?)’(?!\p{L})/uy;

/** A struct's fields by name, with the structs that dotted names such as `box.w` have opened. */
class FieldList {
	readonly struct: StructType = { kind: 'struct', fields: [] };
	private readonly taken = new Map<string, FieldList | undefined>();

	/** Adds the field at a path, or gives false if its name is taken. */
	add([name, ...deeper]: string[], rest: Omit<Field, 'name'>): boolean {
		if (!this.taken.has(name)) {
			const inner = deeper.length > 0 ? new FieldList() : undefined;
			this.taken.set(name, inner);
			this.struct.fields.push(
				inner ? { name, type: inner.struct, nullable: true } : { name, ...rest },
			);
			if (!inner) return true;
		}
		return deeper.length > 0 && (this.taken.get(name)?.add(deeper, rest) ?? false);
	}
}

class DdlReader {
	private at = 0;

	constructor(private readonly text: string) {
		checkTextLength(text);
	}

	schema(): Schema {
		const isWrapped = this.eatWord('struct') && this.eat('<');
		if (!isWrapped) this.at = 0;
		const schema = this.fields(isWrapped ? '>' : this.eat('(') ? ')' : undefined, 0);
		this.eat(';');
		this.end();
		return schema;
	}

	loneType(depth: number): DataType {
		const type = this.type(depth);
		this.end();
		return type;
	}

	private skipBlanks(): void {
		for (BLANK.lastIndex = this.at; BLANK.test(this.text);) this.at = BLANK.lastIndex;
	}

	private match(pattern: RegExp): RegExpExecArray | null {
		this.skipBlanks();
		pattern.lastIndex = this.at;
		const match = pattern.exec(this.text);
		if (match) this.at = pattern.lastIndex;
		return match;
	}

	private eat(mark: string): boolean {
		this.skipBlanks();
		if (this.text[this.at] !== mark) return false;
		this.at++;
		return true;
	}

	private eatWord(word: string): boolean {
		const { at } = this;
		if (this.match(WORD)?.[0].toLowerCase() === word) return true;
		this.at = at;
		return false;
	}

	private unexpected(wanted: string, remedy: string = FORM_REMEDY): ValueFault {
		this.skipBlanks();
		const { at, text } = this;
		const found = at >= text.length ? 'ends' : `has ${quote(this.match(WORD)?.[0] ?? text[at])}`;
		return syntaxFault(text, at, `${found} where ${wanted} should be,`, remedy);
	}

	private expect(mark: string): void {
		if (!this.eat(mark)) throw this.unexpected(`"${mark}"`);
	}

	private isAtEnd(): boolean {
		this.skipBlanks();
		return this.at >= this.text.length;
	}

	private end(): void {
		if (!this.isAtEnd()) throw this.unexpected('"," or the end');
	}

	private fields(close: string | undefined, depth: number): StructType {
		const list = new FieldList();
		const isClosed = (): boolean => (close ? this.eat(close) : this.isAtEnd());
		while (!isClosed()) {
			this.field(list, depth);
			if (this.eat(',')) continue;
			if (close) this.expect(close);
			break;
		}
		return list.struct;
	}

	private field(list: FieldList, depth: number): void {
		this.skipBlanks();
		const start = this.at;
		const path = [this.name()];
		while (this.eat('.')) path.push(this.name());
		this.eat(':');
		const type = this.type(depth + path.length);
		const nullable = !this.eatWord('not');
		if (!this.eatWord('null') && !nullable) throw this.unexpected('NULL');
		if (this.eatWord('comment') && !this.match(QUOTED)) throw this.unexpected('a quoted comment');
		if (!list.add(path, { type, nullable })) {
			const problem = `declares ${quote(path.join('.'))} a second time`;
			throw syntaxFault(this.text, start, problem, 'Declare each field once.');
		}
	}

	private name(): string {
		const word = this.match(WORD);
		if (word) return word[0];
		const quoted = this.match(QUOTED);
		if (!quoted) throw this.unexpected('a field name');
		const [, backquoted, ...others] = quoted;
		if (backquoted !== undefined) return backquoted.replaceAll('``', '`');
		return others.join('').replace(/\\(["'\\])/g, '$1');
	}

	private type(depth: number): DataType {
		if (depth > MAX_DEPTH) throw tooDeep();
		const { at } = this;
		const word = this.match(WORD)?.[0].toLowerCase() ?? '';
		const kind = SCALARS.get(word);
		if (kind) {
			// As in Spark, a length has no effect on what is read.
			if (kind === 'string' && this.eat('(')) this.sizes();
			return { kind };
		}
		if (word === 'decimal' || word === 'dec' || word === 'numeric') return this.decimal();
		if (word !== 'struct' && word !== 'array' && word !== 'map') {
			this.at = at;
			throw this.unexpected('a type', `${TYPE_REMEDY} A name with spaces goes in \`backquotes\`.`);
		}
		this.expect('<');
		if (word === 'struct') return this.fields('>', depth);
		if (word === 'map') {
			if (!this.eatWord('string')) throw this.unexpected('STRING', 'Field names are always text.');
			this.expect(',');
		}
		const inner = this.type(depth + 1);
		this.expect('>');
		return word === 'map' ? { kind: 'map', value: inner } : { kind: 'array', element: inner };
	}

	private sizes(): number[] {
		const sizes: number[] = [];
		do {
			const digits = this.match(/\d+/y);
			if (!digits) throw this.unexpected('a number');
			sizes.push(Number(digits[0]));
		} while (sizes.length < 2 && this.eat(','));
		this.expect(')');
		return sizes;
	}

	private decimal(): DecimalType {
		const { at } = this;
		if (!this.eat('(')) return { kind: 'decimal' };
		const [precision, scale = 0] = this.sizes();
		if (precision >= 1 && precision <= MAX_PRECISION && scale <= precision) {
			return { kind: 'decimal', size: { precision, scale } };
		}
		const remedy = `Give 1 to ${MAX_PRECISION} digits in all, then how many of them follow the point.`;
		throw syntaxFault(this.text, at, 'has a DECIMAL of an impossible size', remedy);
	}
}

/** Reads `a INT, b STRING` or `STRUCT<a: INT>`. Throws a `ValueFault`. */
export function readDdl(text: string): Schema {
	return new DdlReader(text).schema();
}

/** Reads one type, such as `decimal(10,2)`, that stands `depth` levels deep. */
export function readDdlType(text: string, depth: number): DataType {
	return new DdlReader(text).loneType(depth);
}
