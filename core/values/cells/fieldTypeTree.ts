import { BoundedCache } from '../../support/boundedCache';
import { splitCommaList } from '../../support/commaList';
import { StreamsError } from '../../support/errors';
import { atPath, quote, ValueFault } from '../bson/valueFault';
import type { DeclaredType } from './declaredTypes';

export interface FieldType {
	/** One dotted path, or several separated by commas. */
	path: string;
	type: DeclaredType;
}

/** A name as it is compared: headers of spreadsheets come padded, and accents composed or not. */
const comparable = (name: string): string => name.trim().normalize();

const POSITION = /^\d+$/;

/** The declared types at and below one place in a document. */
export class FieldTypeTree {
	type: DeclaredType | undefined;
	private readonly children = new Map<string, FieldTypeTree>();
	private readonly found = new BoundedCache<string, FieldTypeTree | null>(1000);
	private readonly spellings = new Map<string, string>();
	private readonly positions = new Map<number, FieldTypeTree>();

	static of(fieldTypes: readonly FieldType[]): FieldTypeTree | undefined {
		if (fieldTypes.length === 0) return undefined;
		const root = new FieldTypeTree();
		for (const { path, type } of fieldTypes) {
			// "Price, net" is as likely to be one column as two.
			if (!/[.[]/.test(path)) root.declare(path, type);
			for (const listed of splitCommaList(path).filter(Boolean)) root.declare(listed, type);
		}
		root.spreadOverPositions();
		return root;
	}

	/** The declarations for a field. A name with dots matches the nested fields that it spells. */
	field(name: string): FieldTypeTree | undefined {
		const known = this.found.get(name);
		if (known !== undefined) return known ?? undefined;
		const [first, ...rest] = name.split('.').map(comparable);
		const tree = rest.reduce(
			(parent, step) => (POSITION.test(step) ? parent?.element(+step) : parent?.children.get(step)),
			this.children.get(first),
		);
		this.found.set(name, tree ?? null);
		return tree;
	}

	/** Refuses a column headed QTY where qty is declared, which would stay text unnoticed. */
	checkLetterCase(names: readonly string[]): void {
		for (const name of names) {
			const declared = this.field(name) ? undefined : this.spellings.get(name.toLowerCase());
			if (declared === undefined || names.some((other) => comparable(other) === declared)) continue;
			const problem = `differs only in letter case from the declared field ${quote(declared)}`;
			throw atPath(name, new ValueFault(problem, "Add this spelling to 'Field Types'."));
		}
	}

	/** The declarations for an array's element. Paths reach through arrays, or name one position. */
	element(index: number): FieldTypeTree {
		return this.positions.size === 0 ? this : (this.positions.get(index) ?? this);
	}

	private declare(path: string, type: DeclaredType): void {
		const steps = path
			.replace(/\[\*?\]/g, '')
			.replace(/\[(\d+)\]/g, '.$1')
			.split('.');
		const leaf = steps.reduce<FieldTypeTree>(
			(parent, step) => parent.child(comparable(step)),
			this,
		);
		if (leaf.type !== undefined && leaf.type !== type) {
			throw new StreamsError(
				'INVALID_OPTION',
				`'Field Types' declares ${quote(path.trim())} as both ${leaf.type} and ${type}`,
				'Remove one of the two.',
			);
		}
		leaf.type = type;
	}

	private child(name: string): FieldTypeTree {
		const child = this.children.get(name) ?? new FieldTypeTree();
		this.children.set(name, child);
		this.spellings.set(name.toLowerCase(), name);
		return child;
	}

	/** What is declared for every element also holds at a position with declarations of its own. */
	private spreadOverPositions(): void {
		for (const child of this.children.values()) child.spreadOverPositions();
		for (const [name, child] of this.children) {
			if (POSITION.test(name)) this.positions.set(+name, child.over(this));
		}
	}

	private over(general: FieldTypeTree): FieldTypeTree {
		const merged = new FieldTypeTree();
		merged.type = this.type ?? general.type;
		for (const [name, child] of general.children) {
			if (!POSITION.test(name)) merged.children.set(name, child);
		}
		for (const [name, child] of this.children) {
			const shared = merged.children.get(name);
			merged.children.set(name, shared ? child.over(shared) : child);
		}
		for (const [index, child] of this.positions) merged.positions.set(index, child);
		return merged;
	}
}
