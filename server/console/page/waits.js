import {arrow, byId, clockTime, duration, empty, html, pill, rest, show, svg, table} from './dom.js';

const mostNodes = 12, nodeHeight = 24;

// graph draws transactions on an ellipse, with an arrow from each waiter to whom it waits for.
function graph(edges, victim) {
  const names = [...new Set(edges.flat())].slice(0, mostNodes), count = names.length;
  const nodeWidth = 18 + 7.5 * Math.max(...names.map(name => name.length));
  const across = count <= 4 ? 130 : 210, down = count <= 2 ? 0 : 12 * count;
  const place = name => {
    const angle = 2 * Math.PI * names.indexOf(name) / count - (count === 2 ? Math.PI : Math.PI / 2);
    return [across * Math.cos(angle), down * Math.sin(angle)];
  };
  const edge = ([waiter, blocker]) => {
    const [x1, y1] = place(waiter), [x2, y2] = place(blocker), dx = x2 - x1, dy = y2 - y1, length = Math.hypot(dx, dy);
    // It ends at the rim of the node, and keeps to one side, so that two opposite arrows do not meet.
    const inside = Math.min((nodeWidth / 2 + 5) / Math.abs(dx), (nodeHeight / 2 + 5) / Math.abs(dy));
    const sideX = 5 * dy / length, sideY = -5 * dx / length;
    const x = x2 - inside * dx + sideX, y = y2 - inside * dy + sideY;
    return svg('g', {class: 'grey edge'}, arrow(`M${x1 + sideX} ${y1 + sideY}L${x} ${y}`, x, y, dx, dy));
  };
  const node = name => svg('g', {class: name === victim ? 'bad' : 'accent', transform: `translate(${place(name)})`},
    svg('rect', {class: 'box', x: -nodeWidth / 2, y: -nodeHeight / 2, width: nodeWidth, height: nodeHeight, rx: nodeHeight / 2}),
    svg('text', {y: 4}, name));
  const top = -down - nodeHeight, width = 2 * across + nodeWidth + 4;
  const height = Math.max(...names.map(name => place(name)[1])) + nodeHeight - top;
  return svg('svg', {width, height, viewBox: `${-width / 2} ${top} ${width} ${height}`, role: 'img', 'aria-label': 'Who waits for whom'},
    edges.filter(pair => pair[0] !== pair[1] && pair.every(name => names.includes(name))).map(edge), names.map(node));
}

function wanted({table, index, key, mode, site, statement}) {
  const target = [table, index !== 'PRIMARY' && index, key && `(${key})`].filter(Boolean).join(' ');
  return [
    statement && html('div', {}, html('code', {}, statement)),
    html('div', {class: 'faint'}, `${mode} lock `, target && ['on ', html('code', {}, target)], ` at site ${site}`),
  ];
}

export function showWaits({waits}) {
  show('waits', waits, () => {
    if (!waits.items) return empty('No transaction is held up by a lock.');
    const edges = waits.items.flatMap(wait => (wait.blockers ?? []).map(blocker => [wait.transaction, blocker]));
    return [
      edges.length > 0 && graph(edges),
      html('div', {class: 'scroll'}, table(['Transaction', 'Statement and lock', 'Behind', 'Since'], waits.items.map(wait => [
        html('code', {}, wait.transaction), wanted(wait),
        (wait.blockers ?? []).map(blocker => html('div', {class: 'name'}, html('code', {}, blocker))),
        html('span', {class: 'name'}, duration(wait.ageMillis)),
      ]))),
      rest(waits),
    ];
  });
}

export function showDeadlocks({deadlocks}) {
  show('deadlocks', deadlocks ?? [], () => {
    if (!deadlocks) return empty('The sites that are up know of none.');
    // The newest is open, and so are older ones that the reader has opened.
    const opened = [...byId('deadlocks').querySelectorAll('details[open]:not(:first-child)')].map(element => element.dataset.found);
    return deadlocks.map(({foundAt, foundBy, cycle}, age) => {
      const names = cycle.map(wait => wait.transaction);
      return html('details', {'data-found': foundAt, ...(age === 0 || opened.includes(foundAt)) && {open: ''}},
        html('summary', {}, `${clockTime(foundAt)}: a cycle of ${cycle.length}, found by site ${foundBy}`),
        graph(names.map((name, index) => [name, names[(index + 1) % names.length]]), names[0]),
        table(['Transaction', 'Statement and lock'], cycle.map((wait, index) => [
          [html('code', {}, wait.transaction), index === 0 && html('div', {}, pill('bad', 'victim'))], wanted(wait),
        ])));
    });
  });
}
