// All of the page is made here, of elements and text nodes, so nothing that a user wrote can become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

const present = children => children.flat(Infinity).filter(child => child !== undefined && child !== false && child !== null);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const byId = id => document.getElementById(id);

const shown = new Map();

// show draws a part anew only if its data has changed, so that focus and selected text survive.
export function show(id, data, draw) {
  const text = JSON.stringify(data);
  if (shown.get(id) === text) return;
  shown.set(id, text);
  byId(id).replaceChildren(...present([draw()]));
}

export const empty = (...words) => html('p', {class: 'empty'}, words);

export const pill = (tone, text) => html('span', {class: `pill ${tone}`}, text);

export const table = (headings, rows) => html('table', {},
  html('tr', {}, headings.map(heading => html('th', {}, heading))),
  rows.map(cells => html('tr', {}, cells.map(cell => html('td', {}, cell)))));

// rest says how much of a long list the site has left out.
export const rest = part => part.total > part.items.length && empty(`And ${part.total - part.items.length} more.`);

// arrow draws a path that ends at (x, y), where it points along (dx, dy).
export function arrow(path, x, y, dx, dy) {
  const turn = Math.atan2(dy, dx) * 180 / Math.PI;
  return [
    svg('path', {class: 'stroke', d: path}),
    svg('path', {class: 'solid', d: 'M1 0l-8 -4v8z', transform: `translate(${x} ${y}) rotate(${turn})`}),
  ];
}

export const short = number => String(number >= 100 ? Math.round(number) : Number(number.toPrecision(2)));

export const duration = millis => millis < 1000 ? `${short(millis)} ms` : `${short(millis / 1000)} s`;

export const clockTime = text => new Date(text).toLocaleTimeString([], {hourCycle: 'h23'});

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;
