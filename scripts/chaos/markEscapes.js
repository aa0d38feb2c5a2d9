// Preloaded into n8n, which would log an escaped error or rejection like any other line.
// A monitor only watches: what happens to the process is still n8n's choice.
process.on('uncaughtExceptionMonitor', (error, origin) => {
	console.error(`ESCAPED ${origin}: ${JSON.stringify(error?.stack ?? String(error))}`);
});
