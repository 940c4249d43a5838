import {Refusal, request} from './api.js';
import {byId, html, show} from './dom.js';

const patience = 25000;

// button gives the demo a command, and shows its answer.
export function button(label, command, tone = '') {
  const element = html('button', {class: tone}, label);
  element.addEventListener('click', async () => {
    const answer = byId('answer');
    element.disabled = true;
    try {
      const text = await (await request('demo', patience, command)).text();
      [answer.className, answer.textContent] = ['faint', text];
    } catch (error) {
      // Without an answer this very site is down, which the page says anyway.
      [answer.className, answer.textContent] = ['bad', error instanceof Refusal ? `Not done: ${error.message}.` : ''];
    }
    element.disabled = false;
  });
  return element;
}

// Up to so many sites, every link has a button. Beyond that, only this site's links and those that are cut.
const fewSites = 5;

export function showDemo({demo, site, cuts = []}) {
  byId('demo').hidden = !demo;
  if (!demo) return;
  const ids = demo.sites.map(each => each.id);
  const isCut = (a, b) => cuts.some(cut => cut[0] === a && cut[1] === b);
  const links = ids.flatMap(a => ids.filter(b => a < b).map(b => [a, b]))
    .filter(link => ids.length <= fewSites || link.includes(site) || isCut(...link));
  const group = (title, ...buttons) => html('span', {}, html('span', {class: 'faint'}, title), buttons);
  show('buttons', [demo.loaded, cuts], () => [
    group('Demo',
      demo.loaded ? button('Stop sample load', {action: 'rest'}) : button('Start sample load', {action: 'load'}, 'primary'),
      button('Cause a deadlock', {action: 'deadlock'})),
    group('Trace a transfer', ['2PC', '3PC', 'Raft'].map(name => button(name, {action: 'trace', protocol: name.toLowerCase()}))),
    links.length > 0 && group('Links', links.map(([a, b]) => isCut(a, b)
      ? button(`Heal ${a}–${b}`, {action: 'heal', site: a, other: b}, 'bad')
      : button(`Cut ${a}–${b}`, {action: 'cut', site: a, other: b}))),
  ]);
}
