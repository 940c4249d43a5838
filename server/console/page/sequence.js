import {request} from './api.js';
import {arrow, byId, clockTime, duration, empty, html, plural, show, svg} from './dom.js';

const patience = 10000, pitch = 19, head = 44, margin = 56, mostEvents = 500;

// These messages come before the commit protocol, or after it.
const preliminaries = new Set(['lock', 'grant', 'read', 'rows', 'write', 'written', 'confirm', 'confirmed', 'unlock']);

const title = commit =>
  `${clockTime(commit.endedAt)} · ${commit.protocol.replace('_', ' ')} · ${commit.transaction} · ${commit.outcome}`;

// chosen is the commit that the reader has picked. Without one, the diagram follows the newest.
let chosen, drawn, listed = [];

export function showCommits({commits = []}) {
  const menu = byId('commits');
  // A menu that changed while it is open would move under the pointer.
  if (document.activeElement !== menu) {
    listed = chosen && !commits.some(commit => commit.id === chosen.id) ? [...commits, chosen] : commits;
    show('commits', listed, () => [html('option', {value: ''}, 'the newest'), listed.map(commit => html('option', {value: commit.id}, title(commit)))]);
    menu.value = chosen?.id ?? '';
    menu.hidden = listed.length === 0;
  }
  draw(chosen ?? commits[0]);
}

byId('commits').addEventListener('change', ({target}) => {
  chosen = listed.find(commit => commit.id === target.value);
  draw(chosen ?? listed[0]);
});

async function draw(commit) {
  if (!commit) {
    drawn = undefined;
    return show('sequence', null, () => empty('None yet. Commit a transaction after ', html('code', {}, 'SET plenum_trace = ON'), '.'));
  }
  if (drawn === commit.id) return;
  drawn = commit.id;
  try {
    const events = await (await request(`trace/${commit.id}`, patience)).json();
    if (drawn === commit.id) show('sequence', commit.id, () => describe(commit, events));
  } catch (error) {
    if (drawn !== commit.id) return;
    if (error.status !== 404) drawn = undefined; // The next state tries again.
    show('sequence', error.message, () => empty(`The trace cannot be shown: ${error.message}.`));
  }
}

function describe(commit, events) {
  const messages = events.filter(event => !event.log), forced = events.filter(event => event.forced);
  const committing = messages.filter(event => !preliminaries.has(event.name));
  return [
    html('p', {class: 'faint'}, title(commit)),
    html('p', {}, `${plural(committing.length, 'message')} of the protocol, ${plural(messages.length - committing.length, 'other')}, `,
      plural(forced.length, 'forced write')),
    diagram(commit, events.slice(0, mostEvents)),
    events.length > mostEvents && empty(`And ${events.length - mostEvents} more.`),
    html('div', {class: 'legend'}, html('span', {class: 'grey'}, 'locks and rows'), html('span', {class: 'accent'}, 'commit protocol'),
      html('span', {class: 'warm'}, 'log write, dashed if not forced')),
  ];
}

function diagram({home}, events) {
  const others = [...new Set(events.flatMap(event => [event.from, event.to]))].filter(site => site !== home).sort((a, b) => a - b);
  const sites = [home, ...others], width = Math.max(byId('sequence').clientWidth, margin + 120 * sites.length);
  const x = site => margin + (width - margin) * (sites.indexOf(site) + 0.5) / sites.length, height = head + pitch * (events.length + 0.5);
  const lifeline = site => svg('g', {class: 'grey', transform: `translate(${x(site)})`},
    svg('path', {class: 'rule', d: `M0 32V${height}`}),
    svg('rect', {class: 'box', x: -52, y: 10, width: 104, height: 24, rx: 6}),
    svg('text', {y: 26}, `Site ${site}`, site === home && ', home'));
  const logWrite = ({name, from, forced}) => svg('g', {class: `warm log ${forced ? 'forced' : 'lazy'}`, transform: `translate(${x(from)})`},
    svg('rect', {class: 'box', x: -48, y: -12, width: 96, height: 16, rx: 4}),
    svg('text', {class: 'label'}, name));
  const message = ({name, from, to}) => svg('g', {class: `message ${preliminaries.has(name) ? 'grey' : 'accent'}`},
    arrow(`M${x(from)} -4H${x(to)}`, x(to), -4, x(to) - x(from), 0),
    svg('text', {class: 'label halo', x: x(from) + Math.sign(x(to) - x(from)) * (width - margin) / sites.length / 2}, name));
  return svg('svg', {width, viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': 'Messages and log writes in order'},
    sites.map(lifeline),
    events.map((event, index) => svg('g', {transform: `translate(0 ${head + pitch * (index + 0.7)})`},
      svg('text', {class: 'note end', x: margin - 10}, duration(event.micros / 1000)),
      event.log ? logWrite(event) : message(event))));
}
