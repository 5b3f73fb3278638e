// A component library that is packed as a package of its own works by import, in an application that installed both.
import { join } from 'node:path';
import { Project, tarball } from './project.js';

const library = new Project();
library.write(
  'package.json',
  JSON.stringify({
    name: 'quantity-fields',
    version: '1.0.0',
    type: 'module',
    exports: './index.js',
    peerDependencies: { beanwright: '*', preact: '*' },
  }),
);
library.write(
  'index.js',
  `import { currentPage, Field, Form } from 'beanwright/web';
import { h } from 'preact';

export const messages = { en: { 'quantity.label': 'Quantity' }, de: { 'quantity.label': 'Menge' } };

export function QuantityForm({ form, children }) {
  const label = currentPage().t('quantity.label');
  return h(Form, { class: 'quantity' }, h(Field, { form, name: 'quantity', type: 'number', label }), h('button', {}, children));
}
`,
);
library.run('npm pack --silent');

const site = new Project();
site.write('package.json', JSON.stringify({ type: 'module' }));
site.write(
  'tsconfig.json',
  JSON.stringify({ compilerOptions: { target: 'es2022', jsx: 'react-jsx', jsxImportSource: 'preact' } }),
);
site.write(
  'advice.js',
  `import { createContainer, defineApp } from 'beanwright';
import { web } from 'beanwright/web';

const { message } = await createContainer(defineApp({ beans: [web({ pages: {} })] })).catch((error) => error);
console.log(/PEER_MISSING.*Run: (npm install .*)/.exec(message)[1]);
`,
);
site.write(
  'main.tsx',
  `import assert from 'node:assert/strict';
import { Bean, createContainer, defineApp } from 'beanwright';
import { formOf, Get, Post, web, Web } from 'beanwright/web';
import { messages, QuantityForm } from 'quantity-fields';
import { z } from 'zod';

@Bean()
class Shop {
  @Get('/') show() {
    return <main><QuantityForm form={formOf()}>{'<Buy>'}</QuantityForm><QuantityForm form={formOf()} /></main>;
  }
  @Post('/', { form: z.object({ quantity: z.int() }) }) buy({ form }) {
    return form.valid ? form.value : <QuantityForm form={form} />;
  }
}

await using container = await createContainer(defineApp({ beans: [Shop, web({ pages: { messages } })] }));
const visitor = container.get(Web).client({ 'accept-language': 'de' });
const page = await visitor.get('/');
assert.match(page.body, />Menge<.*&lt;Buy>/);
assert.equal(new Set(page.body.match(/ id="[^"]+"/g)).size, 2);
assert.match((await visitor.submit(page, { quantity: 'many' })).body, /value="many".*Enter a number/);
assert.deepEqual((await visitor.submit(page, { quantity: 3 })).json(), { quantity: 3 });
console.log('The packed component library works.');
`,
);

// The peers come from the very command that PEER_MISSING gives.
site.run(
  `npm install "$BEANWRIGHT" zod@4
command="$(node advice.js)"
$command "$LIBRARY"
node --import tsx main.tsx`,
  { BEANWRIGHT: tarball(), LIBRARY: join(library.folder, 'quantity-fields-1.0.0.tgz') },
);
