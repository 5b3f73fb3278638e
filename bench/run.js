// Measures Beanwright beside its peers: `npm run bench`, or `npm run bench -- boot reset` for some workloads.
// Each contender has a process of its own. They take turns, one sample each, so that a slow moment hits them all.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { workloads } from './workloads.js';

const median = (samples) => samples.toSorted((a, b) => a - b)[samples.length >> 1];
const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en');

class Contender {
  samples = [];

  constructor(workload, name, shared) {
    this.name = name;
    this.child = fork(new URL('contender.js', import.meta.url), [workload, name, JSON.stringify(shared ?? {})], {
      execArgv: ['--expose-gc'],
    });
    this.exit = once(this.child, 'exit');
  }

  async reply() {
    const ended = this.exit.then(([code]) => Promise.reject(new Error(`${this.name} ended with ${code}`)));
    ended.catch(() => {});
    const [message] = await Promise.race([once(this.child, 'message'), ended]);
    return message;
  }

  async sample() {
    this.child.send('sample');
    return this.reply();
  }

  async stop() {
    if (this.child.connected) this.child.send('stop');
    await this.exit;
  }
}

async function measure(id, workload) {
  const { title, unit, rounds, warmUp = 0, more = false, targets = [] } = workload;
  const stage = await workload.stage?.();
  const contenders = [];
  try {
    for (const name of Object.keys(workload.contenders)) {
      contenders.push(new Contender(id, name, stage?.shared));
      await contenders.at(-1).reply();
    }
    for (let round = -warmUp; round < rounds; round++) {
      for (const contender of round % 2 ? contenders.toReversed() : contenders) {
        const sample = await contender.sample();
        if (round >= 0) contender.samples.push(sample);
      }
    }
  } finally {
    for (const contender of contenders) await contender.stop();
    await stage?.close();
  }

  console.log(`\n${title} (${id}; median of ${rounds})`);
  const medians = Object.fromEntries(
    contenders.map(({ name, samples }) => [name, median(samples.map(({ value }) => value))]),
  );
  for (const { name, samples } of contenders) {
    const values = samples.map(({ value }) => value);
    const range = rounds > 1 ? `(${rounded(Math.min(...values))} to ${rounded(Math.max(...values))})` : '';
    console.log(
      `  ${name.padEnd(36)} ${rounded(medians[name]).padStart(9)} ${unit}  ${range}  ${samples.at(-1).note ?? ''}`.trimEnd(),
    );
  }
  for (const { ours = 'Beanwright', peer, atLeast, atMost } of targets) {
    const lead = more ? medians[ours] / medians[peer] : medians[peer] / medians[ours];
    const [text, met] =
      atMost === undefined
        ? [`${rounded(lead)} times as fast as ${peer}; target ${atLeast}`, lead >= atLeast]
        : [`${rounded(1 / lead)} times ${peer}; target at most ${atMost}`, 1 / lead <= atMost];
    console.log(`  ${met ? 'met   ' : 'MISSED'} ${ours}: ${text}`);
  }
}

const wanted = process.argv.slice(2);
const unknown = wanted.filter((id) => !Object.hasOwn(workloads, id));
if (unknown.length > 0) {
  console.error(`There is no workload ${unknown.join(', ')}. Choose from: ${Object.keys(workloads).join(', ')}.`);
  process.exit(2);
}

const { dependencies } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`);
console.log(
  Object.entries(dependencies)
    .map((entry) => entry.join(' '))
    .join(', '),
);
for (const id of wanted.length > 0 ? wanted : Object.keys(workloads)) await measure(id, workloads[id]);
