import {Refusal, logIn, loggedIn, request} from './api.js';
import {showCharts} from './charts.js';
import {showDemo} from './demo.js';
import {byId, clockTime, html, pill, show} from './dom.js';
import {showDoubts, showFragments, showSites} from './sites.js';
import {showCommits} from './sequence.js';
import {showDeadlocks, showWaits} from './waits.js';

// Once the page has said that something is wrong, it gives a slow site the time to say what.
const period = 1000, patience = 5000, longPatience = 25000;
const main = document.querySelector('main');

// last is the latest state that the site has told, at lastHeard.
let last, lastHeard;

async function poll() {
  let state;
  try {
    state = await (await request('state', main.inert ? longPatience : patience)).json();
  } catch (error) {
    if (error.status === 401) return askForAccount(error);
    showSilence(error);
  }
  setTimeout(poll, period);
  if (state) showState(state);
}

function showState(state) {
  [last, lastHeard] = [state, Date.now()];
  document.title = `Plenum, site ${state.site}`;
  byId('login').hidden = true;
  byId('logout').hidden = !loggedIn();
  byId('viewer').textContent = `seen from site ${state.site} as ${state.user}`;
  main.hidden = main.inert = false;
  main.classList.remove('stale');
  for (const draw of [showHealth, showDemo, showSites, showCharts, showFragments, showDoubts, showWaits, showDeadlocks, showCommits]) {
    draw(state);
  }
}

function showHealth({site, sites, trouble, cuts = [], demo}) {
  const down = sites.filter(each => !each.up);
  const runs = id => demo?.sites.find(each => each.id === id)?.running;
  const sentences = [
    ...down.map(({id}) => runs(id) ? `Site ${id} runs, but site ${site} cannot reach it.` : `Site ${id} is down.`),
    ...cuts.map(([a, b]) => `The link between sites ${a} and ${b} is cut.`),
    ...trouble ? [`Site ${site} cannot serve: ${trouble}.`] : [],
  ];
  const summary = `${sites.length - down.length} of ${sites.length} sites up`;
  show('summary', summary, () => pill(down.length ? 'bad' : 'good', summary));
  show('alarm', sentences, () => sentences.length > 0 && html('p', {class: 'alarm'}, sentences.join(' ')));
}

function showSilence(error) {
  const name = last ? `Site ${last.site}, which serves this page,` : 'The site that serves this page';
  const news = error instanceof Refusal ? `${name} says: ${error.message}.` :
    `${name} ${error.name === 'TimeoutError' ? 'does not answer' : 'is down'}.`;
  const others = last?.demo?.sites.filter(each => each.running && each.id !== last.site) ?? [];
  main.classList.add('stale');
  main.inert = true;
  show('summary', null, () => pill('bad', 'no answer'));
  show('alarm', news, () => html('p', {class: 'alarm'}, html('strong', {}, news),
    last && ` What you see is from ${clockTime(lastHeard)}.`, ' The page goes on when the site is back.',
    others.map(each => html('a', {href: each.console}, `Go to site ${each.id}`))));
}

// askForAccount ends the polling, which would be one failed login after another, until the form is sent.
function askForAccount(refusal) {
  main.hidden = byId('logout').hidden = true;
  byId('viewer').textContent = '';
  show('summary', '', () => []);
  show('alarm', '', () => []);
  byId('refusal').textContent = loggedIn() ? refusal.message : '';
  byId('login').hidden = false;
  byId('login').addEventListener('submit', () => {
    logIn(byId('user').value, byId('password').value);
    byId('password').value = '';
    poll();
  }, {once: true});
  byId(loggedIn() ? 'password' : 'user').focus();
}

byId('login').addEventListener('submit', event => event.preventDefault());
byId('logout').addEventListener('click', () => location.reload());
poll();
