/** A node, a tab or a subflow as the flow file holds it. */
export interface FlowEntry {
	id: string;
	type: string;
	/** The tab or the subflow that holds it. */
	z?: string;
	/** A disabled node has `d`, and a disabled tab `disabled`. */
	d?: boolean;
	disabled?: boolean;
	wires?: string[][];
	links?: string | string[];
	linkType?: string;
	func?: string;
	scope?: string | string[] | null;
	in?: Port[];
	out?: Port[];
}

interface Port {
	wires: Array<{ id: string }>;
}

/** Inside a subflow, a running node's id joins those of its instances, and `entryId` is the file's. */
export interface Start {
	id: string;
	entryId: string;
}

const SUBFLOW = 'subflow:';

const wiredFrom = ({ wires = [] }: FlowEntry): string[] => wires.flat();
const portIds = (ports: Port[] = []): string[] =>
	ports.flatMap(({ wires }) => wires.map(({ id }) => id));

/** Where a node's messages can go. In doubt a path counts, such as one that is chosen at run time. */
export class Wiring {
	private readonly entries: Map<string, FlowEntry>;
	/** The subflow instances that the start lies in. Only these pass a message outwards. */
	private readonly enclosing: FlowEntry[] = [];

	constructor(
		entries: readonly FlowEntry[],
		private readonly start: Start,
	) {
		const disabled = new Set(entries.filter((entry) => entry.disabled).map(({ id }) => id));
		const running = entries.filter(({ d, z = '' }) => !d && !disabled.has(z));
		this.entries = new Map(running.map((entry) => [entry.id, entry]));
		let holders = new Set([this.entries.get(start.entryId)?.z]);
		while (holders.size > 0) {
			const instances = [...holders].flatMap((z) => this.ofType(`${SUBFLOW}${z}`));
			const own = instances.filter(({ id }) => start.id.includes(id));
			const found = (own.length > 0 ? own : instances).filter(
				(one) => !this.enclosing.includes(one),
			);
			this.enclosing.push(...found);
			holders = new Set(found.map(({ z }) => z));
		}
	}

	reaches(types: readonly string[]): boolean {
		const first = this.entries.get(this.start.entryId);
		if (!first) return true;
		// A set's iteration takes in what is added meanwhile.
		const reached = new Set(this.outputsOf(first));
		for (const id of reached) {
			const entry = this.entries.get(id);
			if (!entry) continue;
			if (types.includes(entry.type)) return true;
			const next = [this.outputsOf(entry), this.callsOf(entry), this.watchersOf(entry)];
			for (const nextId of next.flat()) reached.add(nextId);
		}
		return false;
	}

	private ofType(type: string): FlowEntry[] {
		return [...this.entries.values()].filter((entry) => entry.type === type);
	}

	private instancesAround({ z }: FlowEntry): FlowEntry[] {
		return this.enclosing.filter(({ type }) => type === `${SUBFLOW}${z}`);
	}

	private outputsOf(entry: FlowEntry): string[] {
		const leaves = portIds(this.entries.get(entry.z ?? '')?.out).includes(entry.id);
		const outside = leaves ? this.instancesAround(entry) : [];
		return [...wiredFrom(entry), ...outside.flatMap((instance) => this.outputsOf(instance))];
	}

	/** What comes back from a call or a subflow leaves by the caller's own wires. */
	private callsOf({ type, links = [], linkType, func }: FlowEntry): string[] {
		if (type.startsWith(SUBFLOW)) return portIds(this.entries.get(type.slice(SUBFLOW.length))?.in);
		if (linkType === 'dynamic' || (type === 'function' && func?.includes('linkcall'))) {
			return this.ofType('link in').map(({ id }) => id);
		}
		return type === 'link out' || type === 'link call' ? [links].flat() : [];
	}

	/** The Catch and Complete nodes that get the message from this node. */
	private watchersOf(entry: FlowEntry): string[] {
		const names = ({ scope }: FlowEntry): boolean =>
			Array.isArray(scope) && scope.includes(entry.id);
		// A Debug node fails on no message, so a Catch node for its whole tab gets none from it.
		const catchesAll = ({ scope, z }: FlowEntry): boolean =>
			!Array.isArray(scope) && z === entry.z && entry.type !== 'debug';
		const watchers = [
			...this.ofType('catch').filter((node) => names(node) || catchesAll(node)),
			...this.ofType('complete').filter(names),
		];
		const outside = entry.type === 'debug' ? [] : this.instancesAround(entry);
		return [...watchers.map(({ id }) => id), ...outside.flatMap((one) => this.watchersOf(one))];
	}
}
