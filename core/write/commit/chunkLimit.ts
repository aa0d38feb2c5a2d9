/** Up to this many refusals a chunk stays whole, so that a small input commits all at once. */
const WHOLE_RERUNS = 8;

/** Each refusal aborts a transaction. Where they are many, short chunks keep the reruns linear. */
export class ChunkLimit {
	size: number;
	private refusals = 0;

	constructor(private readonly largest: number) {
		this.size = largest;
	}

	refusedAt(position: number): void {
		if (++this.refusals > WHOLE_RERUNS) this.size = Math.max(1, position + 1);
	}

	committed(): void {
		this.size = Math.min(this.largest, 2 * this.size + WHOLE_RERUNS);
	}
}
