// Level 1: a bean is an ordinary class. With `new` its decorators do nothing, so there is no container and no database.
import { expect, test, vi } from 'vitest';
import { Catalog } from '../src/catalog.js';

const bolt = { code: 'BOLT', name: 'Bolt', priceCents: 30, stock: 10 };

function catalogWith(existing) {
  const widgets = { withCode: vi.fn(async () => existing), create: vi.fn(async (details) => details) };
  return { widgets, catalog: new Catalog(widgets, { record: vi.fn() }) };
}

test('a free code is accepted', async () => {
  const { catalog, widgets } = catalogWith(null);
  await catalog.create(bolt);
  expect(widgets.create).toHaveBeenCalledWith(bolt);
});

test.each([
  [false, 'duplicate-code'],
  [true, 'discontinued-code'],
])('the code of another widget is refused (discontinued: %s)', async (discontinued, code) => {
  const { catalog, widgets } = catalogWith({ ...bolt, discontinued });
  await expect(catalog.create(bolt)).rejects.toMatchObject({ code });
  expect(widgets.create).not.toHaveBeenCalled();
});
