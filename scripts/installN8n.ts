import { ensureN8n } from './harness/n8n/n8nRuntime';

// The tests would install each when they first need it, one after the other.
Promise.all([ensureN8n(2), ensureN8n(1)]).catch((error: unknown) => {
	console.error(error);
	process.exitCode = 1;
});
