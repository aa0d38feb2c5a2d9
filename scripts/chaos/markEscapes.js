// Preloaded into n8n, which would log an escaped error or rejection like any other line.
// It only watches: a listener of its own would change what happens to the process.
const emit = process.emit;
process.emit = function (...event) {
	const [name, error] = event;
	if (name === 'unhandledRejection' || name === 'uncaughtException') {
		console.error(`ESCAPED ${name}: ${JSON.stringify(error?.stack ?? String(error))}`);
	}
	return emit.apply(this, event);
};
