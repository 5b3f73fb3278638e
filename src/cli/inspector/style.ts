export const style = `
:root {
  color-scheme: light dark;
  --text: light-dark(#1c2128, #e3e7ec);
  --muted: light-dark(#5b6571, #9aa4b0);
  --page: light-dark(#ffffff, #14181d);
  --panel: light-dark(#f6f7f9, #1b2027);
  --line: light-dark(#d9dde3, #333b45);
  --accent: light-dark(#1f5fcc, #7db1ff);
  --good: light-dark(#17703a, #62cf8a);
  --bad: light-dark(#bf2323, #ff8a84);
  --doubtful: light-dark(#8f5b00, #e8b85a);
  --sql: light-dark(#7040b8, #c3a1f5);
  --mono: ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
* { box-sizing: border-box; }
[hidden] { display: none !important; }
body { margin: 0; height: 100vh; display: flex; flex-direction: column; color: var(--text); background: var(--page); font: 13px/1.5 system-ui, sans-serif; }
button, input, select { font: inherit; color: inherit; }
button { cursor: pointer; }
input, select, .toolbar button { padding: 3px 8px; border: 1px solid var(--line); border-radius: 5px; background: var(--page); }
code, pre { font: 12px/1.5 var(--mono); white-space: pre-wrap; }
pre { margin: 4px 0; }
h1 { margin: 0; font-size: 14px; }
h2 { margin: 0; font-size: 15px; }
h3 { margin: 16px 0 4px; color: var(--muted); font-size: 11px; letter-spacing: 0.05em; text-transform: uppercase; }
p { margin: 6px 0; }
ul { margin: 0; padding: 0; list-style: none; }
li { padding: 3px 0; }

header { display: flex; align-items: center; gap: 20px; padding: 0 12px; border-bottom: 1px solid var(--line); }
nav button { padding: 9px 12px; border: 0; background: none; }
nav [aria-selected='true'] { box-shadow: inset 0 -2px var(--accent); color: var(--accent); font-weight: 600; }
main { flex: 1; min-height: 0; display: grid; grid-template: minmax(0, 1fr) / clamp(150px, 18vw, 300px) minmax(0, 1fr) clamp(200px, 23vw, 420px); }
aside { padding: 12px; overflow: auto; overflow-wrap: anywhere; border-left: 1px solid var(--line); background: var(--panel); }
aside > div { scroll-margin: 12px; }
.stage, .timeline, .picker { display: flex; flex-direction: column; min-height: 0; }
.toolbar { display: flex; align-items: center; gap: 8px; padding: 8px 12px; }
.empty { padding: 24px; }

.muted { color: var(--muted); }
.rival { padding-left: 10px; border-left: 2px solid var(--line); }
.link { padding: 0; border: 0; background: none; color: var(--accent); text-align: left; }
.link:hover { text-decoration: underline; }
.badge { display: inline-block; flex: none; margin-left: 5px; padding: 0 6px; border-radius: 4px; color: var(--tone, var(--muted)); background: color-mix(in srgb, currentColor 12%, var(--page)); font-size: 11px; }
p > .badge:first-child, li > .badge:first-child { margin-left: 0; }
.transaction { --tone: var(--accent); }
.statement { --tone: var(--sql); }
.access, .event, .pool-wait, .doubtful { --tone: var(--doubtful); }
.good { --tone: var(--good); }
.bad { --tone: var(--bad); color: var(--bad); }

.picker { border-right: 1px solid var(--line); background: var(--panel); }
.picker input { margin: 8px 8px 0; }
.picker p { margin: 4px 12px; }
.choices { overflow: auto; }
.choices button { display: block; width: 100%; padding: 4px 12px; border: 0; background: none; text-align: left; overflow-wrap: anywhere; }
.choices button:hover, .row:hover { background: color-mix(in srgb, var(--text) 6%, transparent); }
.choices [aria-current='true'], .row[aria-current] { background: color-mix(in srgb, var(--accent) 14%, transparent); }

svg { flex: 1; width: 100%; min-height: 0; cursor: grab; user-select: none; touch-action: none; }
marker { fill: var(--muted); }
.arrow { fill: none; stroke: var(--muted); }
.faint { opacity: 0.3; }
.highlighted .arrow { stroke: var(--accent); stroke-width: 1.5; }
.arrow.lazy { stroke-dasharray: 5 4; }
.bean { cursor: pointer; }
.bean rect { fill: var(--panel); stroke: var(--muted); }
.bean text { fill: var(--text); font: 12px var(--mono); text-anchor: middle; dominant-baseline: central; }
.bean.built-in rect { fill: var(--page); stroke-dasharray: 3 2; }
.bean.selected rect { fill: color-mix(in srgb, var(--accent) 14%, var(--page)); stroke: var(--accent); stroke-width: 2; }
.bean.faulty rect { stroke: var(--bad); stroke-width: 2; }

.rollbacks { flex: none; max-height: 30%; margin: 8px 12px 0; padding: 6px 12px; overflow: auto; overflow-wrap: anywhere; border-left: 3px solid var(--bad); background: color-mix(in srgb, var(--bad) 7%, transparent); }
.rollbacks h3 { margin: 0; }
.rows { overflow: auto; }
.row { display: grid; grid-template-columns: minmax(0, 1fr) 64px 20%; gap: 10px; align-items: center; padding: 2px 12px 2px 6px; cursor: pointer; }
.row.root { border-top: 1px solid var(--line); }
.step { display: flex; align-items: center; padding-left: calc(var(--depth) * 12px); }
.toggle { flex: none; width: 14px; padding: 0; border: 0; background: none; color: var(--muted); }
.name { min-width: 0; padding: 0 0 0 6px; overflow: hidden; border: 0; background: none; font: 12px/20px var(--mono); text-overflow: ellipsis; white-space: nowrap; }
[aria-current] .name { outline: none; }
.time { color: var(--muted); font-variant-numeric: tabular-nums; text-align: right; }
.track { position: relative; height: 10px; }
.bar { position: absolute; min-width: 2px; height: 100%; border-radius: 2px; background: var(--tone, var(--muted)); opacity: 0.75; }
`;
