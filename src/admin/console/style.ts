/** Inlined in every page, and allowed by its hash. */
export const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif;
  --page: light-dark(#f6f7f9, #15171a); --card: light-dark(#fff, #1e2126); --line: light-dark(#d9dde3, #363b44);
  --text: light-dark(#1b1f24, #e6e9ee); --soft: light-dark(#59626e, #a3acb9); --link: light-dark(#0b57d0, #8ab4f8);
  --good: light-dark(#14692e, #7fd99a); --bad: light-dark(#b3261e, #ff9a91); --warn: light-dark(#855400, #f2c36b) }
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text) }
a { color: var(--link) }
:focus-visible { outline: 2px solid var(--link); outline-offset: 2px }
.skip { position: absolute; left: -99rem } .skip:focus { left: 1rem; top: .5rem; background: var(--card); padding: .4rem }
header { background: var(--card); border-bottom: 1px solid var(--line) }
header > div, main { max-width: 68rem; margin: auto; padding: 0 1rem }
header > div { display: flex; flex-wrap: wrap; align-items: center; gap: 0 1.5rem }
header strong { font-size: 1.1rem; padding: .7rem 0 }
nav { display: flex; flex-wrap: wrap; gap: 0 1.1rem }
nav a { padding: .7rem 0 .55rem; color: var(--soft); text-decoration: none; border-bottom: 3px solid transparent }
nav a:hover, nav a[aria-current] { color: var(--text) } nav a[aria-current] { border-color: var(--link); font-weight: 600 }
main { padding-bottom: 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 1.4rem 0 1rem } h2 { font-size: 1.05rem; margin: 0 0 .7rem }
section, .note { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 1rem; margin: 0 0 1rem }
section > :last-child { margin-bottom: 0 }
.note { border-left: 4px solid var(--warn); padding: .7rem 1rem }
small, .empty, th, dt { color: var(--soft) }
table { width: 100%; border-collapse: collapse }
th { font-weight: 500; font-size: .85rem; text-align: left; white-space: nowrap }
th, td { padding: .45rem .9rem .45rem 0; border-bottom: 1px solid var(--line); vertical-align: baseline }
tbody tr:last-child td { border: 0 } td > time, td > code { white-space: nowrap }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1.2rem; margin: 0 0 .8rem } dd { margin: 0 }
.tag { display: inline-block; border: 1px solid; border-radius: 1rem; padding: 0 .55rem; font-size: .8rem; white-space: nowrap }
.good { color: var(--good) } .bad { color: var(--bad) } .warn { color: var(--warn) } .plain { color: var(--soft) }
code, pre { font: .87rem/1.45 ui-monospace, monospace }
pre { background: var(--page); padding: .7rem; border-radius: 6px; white-space: pre-wrap; margin: .5rem 0 }
form.fields { display: flex; flex-wrap: wrap; gap: .7rem; align-items: end; margin-bottom: .8rem }
form.action { display: inline-block; margin: 0 .3rem .2rem 0 }
label { display: grid; gap: .15rem; font-size: .85rem; color: var(--soft); flex: 1 1 9rem } label.wide { flex: 3 1 18rem }
fieldset { flex: 1 1 100%; display: flex; flex-wrap: wrap; gap: .2rem 1rem; border: 0; padding: 0; margin: 0 }
legend { font-size: .85rem; color: var(--soft); padding: 0 } fieldset label { display: flex; flex: none; gap: .35rem; color: inherit }
input, select, button { font: inherit; font-size: 1rem; color: var(--text); background: var(--card); border: 1px solid var(--soft);
  border-radius: 6px; padding: .35rem .6rem; min-width: 0 }
.fields input:not([type=checkbox]), .fields select, .fields button { height: 2.4rem }
td[data-label=Who] { min-width: 12rem }
button { cursor: pointer; white-space: nowrap } .action button { font-size: .87rem; padding: .2rem .6rem }
.fields button { background: var(--link); border-color: var(--link); color: var(--card) }
.tree, .tree ul, .timeline { list-style: none; margin: 0; padding: 0 }
.tree ul { margin-left: .5rem; padding-left: 1.1rem; border-left: 2px solid var(--line) }
.tree li > div { padding: .3rem 0 } .tree small { display: block }
.timeline > li { position: relative; border-left: 2px solid var(--line); margin-left: .4rem; padding: 0 0 1rem 1.2rem }
.timeline > li::before { content: ""; position: absolute; left: -6px; top: .45rem; width: 10px; height: 10px; border-radius: 50%; background: var(--soft) }
summary { cursor: pointer; color: var(--link) }
@media (max-width: 42rem) {
  thead { position: absolute; left: -99rem } tr { display: block; padding: .5rem 0; border-bottom: 1px solid var(--line) }
  tbody tr:last-child { border: 0 } td { display: block; border: 0; padding: .1rem 0 } td:empty { display: none }
  td[data-label]:not([data-label=""])::before { content: attr(data-label) ": "; color: var(--soft) }
  nav { gap: 0 .9rem } nav a { padding: .35rem 0 }
}
`;
