import type { WriteRequest } from '../../../core/write/model/request';
import { hostFor } from '../commit/deliveries';
import { useWriter } from '../write/writer';

/** Each of `metrics` is "operator" or "operator field". */
export const metricRows = (...metrics: string[]) =>
	metrics.map((metric) => {
		const [operator, ...field] = metric.split(' ');
		return { operator, field: field.join(' ') };
	});

/** Unless told otherwise: count and sum of `v`, by `k`. */
export function useRoller() {
	const writer = useWriter();
	const roll = (
		items: unknown[],
		parameters: Record<string, unknown> = {},
		extras: Partial<WriteRequest> & { uri?: string } = {},
	) =>
		writer.write(
			items,
			{
				operation: 'rollup',
				dimensions: 'k',
				metrics: metricRows('count', 'sum v'),
				...parameters,
			},
			{ host: hostFor(), ...extras },
		);
	const groups = (name = 'target') =>
		writer.mongo.db
			.collection(name)
			.find({}, { projection: { _rollup: 0 }, sort: { id: 1, _id: 1 } })
			.toArray();
	return { ...writer, roll, groups };
}
