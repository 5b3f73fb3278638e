import type { PageData } from '../page-data.js';
import { BeanView } from './bean-view.js';
import { fill, html } from './dom.js';
import { TraceView } from './trace-view.js';

const { title, graph, runs } = JSON.parse(document.getElementById('data')?.textContent ?? '') as PageData;

const beanView = graph && new BeanView(graph);
const traceView = new TraceView(runs, (name) => {
  const bean = graph?.beans.find((each) => each.name === name);
  if (!bean) return undefined;
  return () => {
    show('Beans');
    beanView?.select(bean);
  };
});

const views = new Map<string, BeanView | TraceView>();
if (beanView) views.set('Beans', beanView);
views.set('Timeline', traceView);

const tabs = [...views.keys()].map((name) => html('button', { role: 'tab', click: () => show(name) }, name));

function show(wanted: string): void {
  for (const tab of tabs) tab.ariaSelected = String(tab.textContent === wanted);
  for (const [name, view] of views) view.element.hidden = name !== wanted;
  views.get(wanted)?.open();
}

document.title = `${title} · Beanwright inspector`;
fill(
  document.body,
  html(
    'header',
    {},
    html('h1', {}, 'Beanwright'),
    html('nav', { role: 'tablist' }, tabs),
    html('span', { class: 'muted' }, title, !!graph?.profiles.length && ` · profiles: ${graph.profiles.join(', ')}`),
  ),
  [...views.values()].map(({ element }) => element),
);
show(beanView && runs.length === 0 ? 'Beans' : 'Timeline');
