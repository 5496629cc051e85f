// A copy of this lies beside each bundle and runs it with V8's code cache, which Node 20 does not keep by itself.
const { createHash } = require('node:crypto');
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { Script } = require('node:vm');

const filename = `${__filename}.bundle`;
// V8 refuses a cache that was made under other flags.
const cache = `${__filename}.${createHash('sha256').update(process.execArgv.join()).digest('hex')}`;
const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
const source = `(async (require, __dirname) => {'use strict';${readFileSync(filename, 'utf8')}\n})`;
const script = new Script(source, { filename, cachedData });

function saveCache() {
  if (existsSync(cache)) return;
  writeFileSync(`${cache}.${process.pid}`, script.createCachedData());
  renameSync(`${cache}.${process.pid}`, cache);
}

const started = script.runInThisContext()(require, __dirname);
if (!cachedData) {
  // Saved late, it also holds the functions that have been called.
  process.once('exit', saveCache);
  started.then(saveCache);
}
