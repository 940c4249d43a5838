import {button} from './demo.js';
import {duration, empty, html, pill, rest, show, table} from './dom.js';

export function showSites({sites, demo}) {
  const cards = sites.map(({id, up, sqlAddress, membership, detectsDeadlocks}) =>
    ({id, up, sqlAddress, membership, detectsDeadlocks, running: demo?.sites.find(each => each.id === id)?.running}));
  show('sites', cards, () => cards.map(site => html('div', {class: `card site ${site.up ? '' : 'bad'}`, id: `site-${site.id}`},
    html('h2', {}, `Site ${site.id}`,
      site.up ? pill('good', 'up') : pill('bad', site.running ? 'unreachable' : 'down'),
      site.membership !== 'active' && pill('warm', site.membership)),
    html('p', {class: 'faint'}, site.sqlAddress || 'not heard from yet', site.detectsDeadlocks && ' · deadlock coordinator'),
    site.running === true && button('Kill', {action: 'kill', site: site.id}),
    site.running === false && button('Restart', {action: 'start', site: site.id}, 'primary'))));
}

const leaderNames = {RAFT: 'leader', PRIMARY_COPY: 'primary', CENTRAL: 'locks'};

function copyAt({id, up}, placement) {
  const leads = placement.leader === id, holds = placement.sites.includes(id);
  if (!leads && !holds) return undefined;
  if (!up) return html('span', {class: 'copy bad'}, 'down');
  if (!leads) return html('span', {class: 'copy accent'}, 'copy');
  return html('span', {class: 'copy accent leads'}, leaderNames[placement.engine], placement.engine === 'CENTRAL' && holds && ', copy');
}

export function showFragments(state) {
  const {tables} = state, sites = state.sites.map(({id, up}) => ({id, up}));
  const row = (name, placement, index) => html('tr', {class: index ? 'further' : ''},
    html('td', {}, index === 0 && html('code', {}, name)),
    html('td', {}, placement.fragments.join(', '),
      placement.count > placement.fragments.length && ` and ${placement.count - placement.fragments.length} more`),
    html('td', {class: 'faint'}, placement.engine, placement.scheduler !== 'locking' && `, ${placement.scheduler}`,
      placement.engine === 'RAFT' && !placement.leader && [' ', pill('bad', 'no leader')]),
    sites.map(site => html('td', {class: 'at'}, copyAt(site, placement))));
  show('fragments', [tables, sites], () => !tables.items ? empty('There is no table to show.') : [
    html('table', {class: 'map'},
      html('tr', {}, ['Table', 'Fragment', 'Engine'].map(heading => html('th', {}, heading)),
        sites.map(({id}) => html('th', {class: 'at'}, `Site ${id}`))),
      tables.items.map(({name, placements}) => placements.map((placement, index) => row(name, placement, index)))),
    rest(tables),
  ]);
}

export function showDoubts({doubts, sites}) {
  const isDown = name => sites.some(site => !site.up && name === `site ${site.id}`);
  const awaited = names => names.map((name, index) => [index > 0 && ', ', isDown(name) ? html('span', {class: 'bad'}, `${name} (down)`) : name]);
  show('doubts', doubts, () => !doubts.items ? empty('No transaction is held up in its commit.') : [
    table(['Transaction', 'Participant', 'Protocol', 'State', 'Waits for', 'Since'], doubts.items.map(doubt => [
      html('code', {}, doubt.transaction),
      doubt.participant === `site ${doubt.site}` ? doubt.participant : `${doubt.participant} at site ${doubt.site}`,
      doubt.protocol, doubt.state, awaited(doubt.waitingFor ?? []), duration(doubt.ageMillis),
    ])),
    rest(doubts),
  ]);
}
