import { pool } from '../../core/mongo/clientPool';

/** Ends the pooled clients now, which would otherwise stay open until they have been idle. */
export async function closeAllClients(): Promise<void> {
	await Promise.all([...pool.values()].map((pooled) => pooled.close()));
}
