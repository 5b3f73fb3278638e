import { runNode } from '../measuring.js';

/** Times the imports in a new process, and checks that the last one has the export `expected`. */
const importOf = (modules, expected) => async () => {
  const program = `
    const start = performance.now();
    let last;
    for (const name of ${JSON.stringify(modules)}) last = await import(name);
    console.log(performance.now() - start);
    if (!last.${expected}) process.exit(1);`;
  return { sample: async () => Number(await runNode(['--input-type=module', '--eval', program])) };
};

export const importing = {
  title: 'Import the library in a new process',
  unit: 'ms',
  warmUp: 2,
  rounds: 21,
  contenders: {
    Beanwright: importOf(['beanwright'], 'createContainer'),
    // It refuses to load without the polyfill.
    tsyringe: importOf(['reflect-metadata', 'tsyringe'], 'container'),
    Inversify: importOf(['inversify'], 'Container'),
  },
  targets: [{ peer: 'tsyringe', atLeast: 1 }],
};
