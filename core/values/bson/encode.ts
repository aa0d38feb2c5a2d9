import { BSON, Decimal128, type Document, Double, Long, ObjectId, Timestamp } from 'bson';

import { endsStep, type Steps } from '../../support/steps';
import { isDocument } from './documents';
import { ElementType } from './rawDocument';

const SLAB_BYTES = 128 * 1024;
/** Up to this length a loop over ASCII text costs less than a call into Node's encoder. */
const SHORT_TEXT = 32;
/** The bytes of a field with a short name and text: these, a type, a length and two terminators. */
const SHORT_FIELD = 2 * SHORT_TEXT + 7;

/** A method that `bson` does not declare. The public `id` allocates a buffer at each call. */
interface WritableId {
	serializeInto(bytes: Uint8Array, at: number): number;
}

/** A document that is BSON already, and is written as it is. */
export class EncodedDocument {
	constructor(readonly bytes: Uint8Array) {}
}

/**
 * Writes converted documents as BSON, one after the other into a shared slab. The library sets up
 * too much for each small document and field, and cannot pause in a large one, so it is left only
 * the rarer types.
 */
export class Encoder {
	private slab = Buffer.alloc(0);
	/** Where the current document begins. It moves when the document outgrows the slab. */
	private start = 0;
	private at = 0;
	private sizeAtLastField = 0;

	/** Encodes one document, which must end before the next begins. */
	*encode(document: Document): Steps<Uint8Array> {
		this.start = this.at;
		this.sizeAtLastField = 0;
		this.reserve(4);
		yield* this.document(document);
		return new Uint8Array(this.slab.buffer, this.start, this.at - this.start);
	}

	private reserve(bytes: number): void {
		if (this.at + bytes <= this.slab.length) return;
		const used = this.at - this.start;
		// Slabs begin small, because most writes are.
		const usual = Math.min(SLAB_BYTES, 4 * this.slab.length + 1024);
		const slab = Buffer.allocUnsafeSlow(Math.max(usual, 2 * used + bytes));
		this.slab.copy(slab, 0, this.start, this.at);
		this.slab = slab;
		this.start = 0;
		this.at = used;
	}

	/** Returns the position after the number. */
	private int32(value: number, at: number): number {
		const { slab } = this;
		slab[at] = value;
		slab[at + 1] = value >> 8;
		slab[at + 2] = value >> 16;
		slab[at + 3] = value >> 24;
		return at + 4;
	}

	/** Writes short ASCII text that has no zero byte, and says whether the text was of that kind. */
	private plainText(text: string): boolean {
		const { length } = text;
		if (length > SHORT_TEXT) return false;
		const { slab, at } = this;
		for (let index = 0; index < length; index++) {
			const code = text.charCodeAt(index);
			if (code === 0 || code > 0x7f) return false;
			slab[at + index] = code;
		}
		slab[at + length] = 0;
		this.at = at + length + 1;
		return true;
	}

	private anyText(text: string): void {
		this.reserve((text.length < 1024 ? 3 * text.length : Buffer.byteLength(text)) + SHORT_FIELD);
		this.at += this.slab.write(text, this.at);
		this.slab[this.at++] = 0;
	}

	/** Writes a field's type and name, and reserves room for a value of fixed size or a short text. */
	private head(type: number, name: string): void {
		this.reserve(SHORT_FIELD);
		this.slab[this.at++] = type;
		if (this.plainText(name)) return;
		if (name.includes('\0')) throw new Error('a field name holds a zero byte');
		this.anyText(name);
	}

	private *document(fields: Document): Steps<void> {
		const offset = this.at - this.start;
		this.at += 4;
		const isMap = fields instanceof Map;
		const names = Array.isArray(fields)
			? undefined
			: isMap
				? [...fields.keys()]
				: Object.keys(fields);
		for (let index = 0, { length } = names ?? fields; index < length; index++) {
			const name: string = names ? names[index] : `${index}`;
			const value: unknown = isMap ? fields.get(name) : fields[names ? name : index];
			if (this.field(name, value)) yield* this.document(value);
			const before = this.sizeAtLastField;
			this.sizeAtLastField = this.at - this.start;
			if (endsStep(before, this.sizeAtLastField)) yield;
		}
		this.reserve(1);
		this.slab[this.at++] = 0;
		this.int32(this.at - this.start - offset, this.start + offset);
	}

	/** Writes one field. For a document or an array it writes only the head, and returns true. */
	private field(name: string, value: unknown): value is Document {
		if (typeof value === 'string') {
			this.head(ElementType.string, name);
			const offset = this.at - this.start;
			this.at += 4;
			if (!this.plainText(value)) this.anyText(value);
			this.int32(this.at - this.start - offset - 4, this.start + offset);
		} else if (typeof value === 'number' && Object.is(value | 0, value)) {
			this.head(ElementType.int32, name);
			this.at = this.int32(value, this.at);
		} else if (typeof value === 'number' || value instanceof Double) {
			this.head(ElementType.double, name);
			this.at = this.slab.writeDoubleLE(value.valueOf(), this.at);
		} else if (typeof value === 'boolean') {
			this.head(ElementType.boolean, name);
			this.slab[this.at++] = Number(value);
		} else if (value === null || value === undefined) this.head(ElementType.null, name);
		else if (value instanceof ObjectId) {
			this.head(ElementType.objectId, name);
			this.at += (value as unknown as WritableId).serializeInto(this.slab, this.at);
		} else if (value instanceof Decimal128) this.bytes(ElementType.decimal, name, value.bytes);
		else if (value instanceof Date && Number.isSafeInteger(value.getTime())) {
			this.int64(ElementType.date, name, value.getTime(), Math.floor(value.getTime() / 2 ** 32));
		} else if (value instanceof Long && !(value instanceof Timestamp)) {
			this.int64(ElementType.int64, name, value.low, value.high);
		} else if (value instanceof EncodedDocument)
			this.bytes(ElementType.document, name, value.bytes);
		else if (Array.isArray(value) || isDocument(value)) {
			this.head(Array.isArray(value) ? ElementType.array : ElementType.document, name);
			return true;
		} else {
			// A length, the type, the empty name's terminator, the value, and the document's terminator.
			const wrapped = BSON.serialize({ '': value });
			this.bytes(wrapped[4], name, wrapped.subarray(6, -1));
		}
		return false;
	}

	private int64(type: number, name: string, low: number, high: number): void {
		this.head(type, name);
		this.at = this.int32(high, this.int32(low | 0, this.at));
	}

	private bytes(type: number, name: string, bytes: Uint8Array): void {
		this.head(type, name);
		this.reserve(bytes.length);
		this.slab.set(bytes, this.at);
		this.at += bytes.length;
	}
}
