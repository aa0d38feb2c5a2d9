// Runs before anything is installed, so it is plain JavaScript and needs no package.
const { spawnSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

function packagesIn(lockFile) {
	const path = join(root, lockFile);
	return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

function isInstalled() {
	// npm writes this record last, so an interrupted installation has none.
	const installed = packagesIn('node_modules/.package-lock.json');
	return Object.entries(packagesIn('package-lock.json')).every(
		([path, { version, optional }]) =>
			path === '' || optional || installed[path]?.version === version,
	);
}

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
	console.error(`This needs Node 20.19 or later, and ${process.version} is running it.`);
	process.exit(1);
}

if (!isInstalled()) {
	console.error('Installing the dependencies');
	// No install script is needed, and that of isolated-vm (under n8n-workflow) fails before Node 24.
	const flags = '--ignore-scripts --include=dev --no-audit --no-fund --loglevel=error';
	const { status } = spawnSync(`npm ci ${flags}`, { cwd: root, stdio: 'inherit', shell: true });
	process.exit(status ?? 1);
}
