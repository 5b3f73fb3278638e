// Follows docs/tutorial.md from top to bottom in an empty folder, and compares the service's answers with the page's.
import assert from 'node:assert/strict';
import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { codeBlocks, Project, tarball } from './project.js';

const blocks = codeBlocks('docs/tutorial.md');
const project = new Project();
const env = { BEANWRIGHT: tarball() };
for (const { language, file, code } of blocks) {
  if (file) project.write(file, code);
  else if (language === 'sh') project.run(code, env);
}

const service = spawn(process.execPath, ['--import', 'tsx', 'src/main.ts'], {
  cwd: project.folder,
  env: { ...process.env, PORT: '0' },
  stdio: ['ignore', 'pipe', 'inherit'],
  timeout: 120_000,
});
const exited = once(service, 'exit');
const lines = createInterface(service.stdout)[Symbol.asyncIterator]();

async function printed(pattern) {
  for (let line = await lines.next(); !line.done; line = await lines.next())
    if (pattern.test(line.value)) return line.value;
  throw new Error(`The service ended before it printed ${pattern}.`);
}

try {
  const url = await printed(/^http:/);
  const exchanges = [...blocks.find(({ language }) => language === 'console').code.matchAll(/^\$ (.*)\n(.*)$/gm)];
  assert(exchanges.length > 0);
  for (const [, command, answer] of exchanges)
    assert.equal(execSync(command.replace('localhost:3000', url), { encoding: 'utf8' }), answer);
  console.log(await printed(/^Mail to /));
} finally {
  service.kill();
  await exited;
}
