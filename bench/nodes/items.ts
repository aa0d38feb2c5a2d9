export interface ItemShape {
	/** The size of one item as JSON. */
	bytes: number;
	/** Tells this run's items from the ones that were stored before it. */
	run: number;
	/** Adds a field that holds JSON as text. */
	hasJsonText?: boolean;
}

export const GROUPS = 1000;

export const skuOf = (n: number): string => `sku-${String(n).padStart(8, '0')}`;

export const amountOf = (n: number): number => ((n * 7919) % 10_000) / 4;

export function itemOf(
	n: number,
	{ bytes, run, hasJsonText }: ItemShape,
): Record<string, string | number | boolean> {
	const fields = {
		sku: skuOf(n),
		n,
		run,
		group: `group-${n % GROUPS}`,
		amount: amountOf(n),
		paid: n % 3 === 0,
		placed: new Date(1_700_000_000_000 + n * 1000).toISOString(),
		customer: `customer-${n % 4999}@shop.example`,
		...(hasJsonText && { size: `{"w": ${n % 90}, "h": 2.5}` }),
	};
	const room = bytes - JSON.stringify({ ...fields, note: '' }).length;
	return {
		...fields,
		note: `${n} fragile, keep dry. `.repeat(Math.ceil(room / 20)).slice(0, room),
	};
}
