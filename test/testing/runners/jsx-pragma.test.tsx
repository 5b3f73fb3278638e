/** @jsxImportSource preact */
import { Bean } from 'beanwright';
import { render } from 'preact-render-to-string';
import { expect, test } from 'vitest';

@Bean()
class Page {
  view() {
    return <p>hello</p>;
  }
}

test('a file with a decorator keeps its JSX pragma', () => {
  expect(render(new Page().view())).toBe('<p>hello</p>');
});
