/** A map that drops its older half when it is full, which costs less than one entry at a time. */
export class BoundedCache<Key, Value> extends Map<Key, Value> {
	constructor(private readonly capacity: number) {
		super();
	}

	override set(key: Key, value: Value): this {
		if (this.size >= this.capacity && !this.has(key)) {
			for (const oldest of this.keys()) {
				this.delete(oldest);
				if (this.size <= this.capacity / 2) break;
			}
		}
		return super.set(key, value);
	}

	/** The value under `key`, which is computed and kept if there is none. */
	getOrCompute(key: Key, compute: (key: Key) => Value): Value {
		let value = this.get(key);
		if (value === undefined) this.set(key, (value = compute(key)));
		return value;
	}
}
