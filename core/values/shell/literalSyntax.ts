import { type Options, type Token, tokenizer, tokTypes, type TokenType } from 'acorn';
import { messageOf } from '../../support/errors';
import { endsStep, type Steps } from '../../support/steps';
import { blankObject, orderedObject, setField } from '../bson/documents';
import { mayBeReordered } from '../bson/fieldNames';
import { MAX_DEPTH, MAX_TEXT_LENGTH } from '../bson/limits';
import { asDouble, DECIMAL_TEXT, doubleOf, wholeNumberOf } from '../bson/numbers';
import { SHELL_CONSTRUCTORS, TAKES_DIGITS } from './shellConstructors';
import { LimitFault, quote, tooDeep, ValueFault } from '../bson/valueFault';

/** How strictly text is parsed: `data` as JSON and the shell print it; `typed` allows comments or `.5`. */
export type Dialect = 'data' | 'typed';

type ValueToken = Token & { value: unknown };

const WORDS = new Map<string, unknown>([
	['true', true],
	['false', false],
	['null', null],
	['NaN', NaN],
	['Infinity', Infinity],
]);
const JSON_NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;

export function checkTextLength(text: string): void {
	if (text.length <= MAX_TEXT_LENGTH) return;
	throw new LimitFault(
		`holds more than ${MAX_TEXT_LENGTH} characters of text to parse`,
		'Shorten it, or pass it as an object instead of text.',
	);
}

export function syntaxFault(text: string, at: number, problem: string, remedy: string): ValueFault {
	const before = text.slice(0, at);
	const place = `line ${before.split(/\r\n?|\n/).length}, column ${at - Math.max(before.lastIndexOf('\n'), before.lastIndexOf('\r'))}`;
	return new ValueFault(`${problem} at ${place}`, remedy);
}

/** Reads literals from Acorn's tokens. It knows no expression, so nothing can be evaluated. */
class LiteralReader {
	private readonly tokens: { getToken(): Token };
	private token: ValueToken;
	private lastValueAt = 0;

	constructor(
		private readonly text: string,
		private readonly dialect: Dialect,
	) {
		const options: Options = { ecmaVersion: 2020, allowHashBang: false };
		if (dialect === 'data') options.onComment = refuseComment;
		this.tokens = tokenizer(text, options);
		this.token = this.read();
	}

	*whole(): Steps<unknown> {
		const value = yield* this.value(0);
		if (this.dialect === 'typed') this.eat(tokTypes.semi);
		this.expect(tokTypes.eof, 'the end');
		return value;
	}

	private read(): ValueToken {
		try {
			return this.tokens.getToken() as ValueToken;
		} catch (error) {
			const at = typeof error === 'object' && error && 'pos' in error ? Number(error.pos) : 0;
			const reason = messageOf(error).replace(/(?::.*| \(\d+:\d+\))$/s, '');
			throw Object.assign(this.fault(`cannot be read (${reason})`, at), { cause: error });
		}
	}

	private next(): ValueToken {
		const { token } = this;
		this.token = this.read();
		return token;
	}

	private eat(type: TokenType): boolean {
		if (this.token.type !== type) return false;
		this.next();
		return true;
	}

	private expect(type: TokenType, wanted: string): void {
		if (!this.eat(type)) throw this.unexpected(wanted);
	}

	private source(token: Token): string {
		return this.text.slice(token.start, token.end);
	}

	private fault(
		problem: string,
		at: number,
		remedy = 'Write JSON or shell values only: text in quotes, commas between values, no variables or calculations.',
	): ValueFault {
		return syntaxFault(this.text, at, problem, remedy);
	}

	private unexpected(wanted: string, token: Token = this.token): ValueFault {
		const found = token.type === tokTypes.eof ? 'ends' : `has ${quote(this.source(token))}`;
		return this.fault(`${found} where ${wanted} should be,`, token.start);
	}

	private *value(depth: number): Steps<unknown> {
		// A wrapper adds up to two levels that the stored document does not have.
		if (depth > MAX_DEPTH + 2) throw tooDeep();
		const token = this.next();
		if (endsStep(this.lastValueAt, token.start)) yield;
		this.lastValueAt = token.start;
		switch (token.type) {
			case tokTypes.string:
				return this.string(token);
			case tokTypes.num:
				return this.number(this.source(token), token);
			case tokTypes.braceL:
				return yield* this.object(depth);
			case tokTypes.bracketL:
				return yield* this.list(tokTypes.bracketR, depth);
			case tokTypes.plusMin:
				return this.signed(token);
			case tokTypes.regexp: {
				const { pattern, flags } = token.value as { pattern: string; flags: string };
				return SHELL_CONSTRUCTORS.get('RegExp')?.([pattern, flags]);
			}
			default:
				return yield* this.word(token.type === tokTypes._new ? this.next() : token, depth);
		}
	}

	private string(token: ValueToken): string {
		const source = this.source(token);
		// JavaScript would drop the backslash of "\d" and so change a pattern or a path.
		if (source.includes('\\') && source.replace(/\\["'\\/bfnrtux]/g, '').includes('\\')) {
			throw this.fault('has an unknown escape in the text', token.start, 'Double the backslash.');
		}
		return String(token.value);
	}

	private signed(sign: Token): unknown {
		const token = this.next();
		const source = this.text.slice(sign.start, token.end);
		return source === '-Infinity' ? -Infinity : this.number(source, sign);
	}

	/** Reads a number from its digits: Acorn's own value is rounded, and octal after a leading zero. */
	private number(source: string, token: Token): unknown {
		if (/^-?\d{1,15}$/.test(source)) return Number(source);
		if (!(this.dialect === 'data' ? JSON_NUMBER : DECIMAL_TEXT).test(source)) {
			throw this.unexpected('a decimal number', token);
		}
		if (/[.e]/i.test(source)) {
			const value = doubleOf(source);
			if (value !== undefined) return asDouble(value);
		} else {
			const value = wholeNumberOf(source, 64);
			if (value !== undefined) return Number.isSafeInteger(Number(value)) ? Number(value) : value;
		}
		throw this.fault(
			`has the number ${quote(source)}, which would lose digits,`,
			token.start,
			'Write it as NumberDecimal("...").',
		);
	}

	private *word(token: Token, depth: number): Steps<unknown> {
		let word = this.source(token);
		if (word === 'Binary' && this.eat(tokTypes.dot)) word += `.${this.source(this.next())}`;
		if (WORDS.has(word)) return WORDS.get(word);
		const construct = SHELL_CONSTRUCTORS.get(word);
		if (!construct) throw this.unexpected('a value', token);
		const value = construct(
			this.eat(tokTypes.parenL) ? yield* this.callArguments(word, depth) : [],
		);
		if (value !== undefined) return value;
		throw this.fault(
			`has ${word} without a fixed value`,
			token.start,
			'Give the value in quotes, as in ISODate("2025-03-01") or NumberDecimal("19.90").',
		);
	}

	private *callArguments(word: string, depth: number): Steps<unknown[]> {
		const { type, start } = this.token;
		if (!TAKES_DIGITS.test(word) || type === tokTypes.string || type === tokTypes.parenR) {
			return yield* this.list(tokTypes.parenR, depth);
		}
		this.eat(tokTypes.plusMin);
		const digits = this.text.slice(start, this.next().end);
		this.expect(tokTypes.parenR, '")"');
		return [digits];
	}

	private isClosed(close: TokenType): boolean {
		if (this.eat(close)) return true;
		if (!this.eat(tokTypes.comma)) throw this.unexpected(`"," or "${close.label}"`);
		return this.eat(close);
	}

	private *list(close: TokenType, depth: number): Steps<unknown[]> {
		const values: unknown[] = [];
		if (this.eat(close)) return values;
		do values.push(yield* this.value(depth + 1));
		while (!this.isClosed(close));
		return values;
	}

	private name(): string {
		const token = this.next();
		if (token.type === tokTypes.string) return this.string(token);
		if (token.type === tokTypes.name || token.type.keyword) return String(token.value);
		if (this.dialect === 'typed' && /^\d+$/.test(this.source(token))) return this.source(token);
		throw this.unexpected('a field name', token);
	}

	private *object(depth: number): Steps<object> {
		const object = blankObject();
		if (this.eat(tokTypes.braceR)) return object;
		let ordered: Map<string, unknown> | undefined;
		do {
			const { start } = this.token;
			const name = this.name();
			if (this.dialect === 'typed' && (ordered?.has(name) || Object.hasOwn(object, name))) {
				const remedy = 'Only the last would count. Merge the two, or join them with $and.';
				throw this.fault(`repeats the field ${quote(name)}`, start, remedy);
			}
			this.expect(tokTypes.colon, '":" (a name with dots or spaces needs quotes)');
			const value = yield* this.value(depth + 1);
			if (mayBeReordered(name)) ordered ??= new Map(Object.entries(object));
			if (ordered) ordered.set(name, value);
			else setField(object, name, value);
		} while (!this.isClosed(tokTypes.braceR));
		return ordered ? orderedObject(ordered) : object;
	}
}

function refuseComment(): never {
	throw new SyntaxError('Comment');
}

const LIKELY_JSON = /^(?:\{\s*["}]|\[|"|-?[1-9]|0$|0\.|true|false|null)/;
/** What `JSON.parse` would change: a long number, a whole double, the order of integer names. */
const BEYOND_JSON_PARSE = /(?:^|[:,[])\s*-?(?:[\d.]{16}|[\d.]+[eE]|\d+\.0+\b)|"\d+"\s*:|\\u003/;

/** Tries `JSON.parse` where it is exact, since setting up a tokenizer costs more than a short text. */
function readPlainJson(text: string): unknown {
	if (!LIKELY_JSON.test(text) || BEYOND_JSON_PARSE.test(text)) return undefined;
	try {
		return JSON.parse(text);
	} catch {
		return undefined;
	}
}

/** Parses one value into input for the converter: JSON with wrappers and exact numbers. */
export function* readLiteral(text: string, dialect: Dialect): Steps<unknown> {
	checkTextLength(text);
	const json = dialect === 'data' ? readPlainJson(text) : undefined;
	return json === undefined ? yield* new LiteralReader(text, dialect).whole() : json;
}

const NUMBER_OR_WORD =
	/^(?:-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity|M(?:in|ax)Key)$/;
const CALL = /^(?:new\s+)?([A-Z][\w.]{2,30})\s*\(/;
const CLOSERS: Readonly<Record<string, string>> = { '{': '}', '[': ']', '"': '"', "'": "'" };

/** Whether `convertJson` should try to parse a text. Most text fails this cheap test. */
export function mayHoldValue(text: string, mode: 'false' | 'objectOrArrayOnly' | 'any'): boolean {
	if (mode === 'objectOrArrayOnly') {
		return (text[0] === '{' || text[0] === '[') && text.at(-1) === CLOSERS[text[0]];
	}
	const trimmed = text.trim();
	const last = trimmed.at(-1);
	if (last === ')') return SHELL_CONSTRUCTORS.has(CALL.exec(trimmed)?.[1] ?? '');
	return trimmed !== '' && (last === CLOSERS[trimmed[0]] || NUMBER_OR_WORD.test(trimmed));
}
