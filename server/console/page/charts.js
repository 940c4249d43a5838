import {byId, duration, html, short, svg} from './dom.js';

// A chart starts with the shortest span of time, and grows to the longest.
const shortestSpan = 20000, longestSpan = 60000, height = 72, margin = 38;

const protocols = {read_only: 'grey', one_phase: 'good', '2pc': 'warm', '3pc': 'violet', raft: 'accent'};
const causes = {rollback: 'grey', deadlock: 'bad', conflict: 'warm', unreachable: 'violet', other: 'accent'};

// A sample holds the rates of the whole cluster between two states.
let samples = [], previous;

// growth adds up how much each count has grown at the sites that told it both times. One that has fallen belongs to
// a site that has restarted.
function growth(sites, earlier, field) {
  const sums = {};
  for (const site of sites) {
    const now = site[field], before = earlier.find(each => each.id === site.id)?.[field];
    if (!now || !before) continue;
    const restarted = Object.keys(now).some(name => now[name] < before[name]);
    for (const name of Object.keys(now)) sums[name] = (sums[name] ?? 0) + now[name] - (restarted ? 0 : before[name] ?? 0);
  }
  return sums;
}

// quantile reads a cumulative histogram, in milliseconds, taking the values to be spread evenly in each bucket.
function quantile(counts, bounds, share) {
  const rank = share * counts.at(-1);
  if (!rank) return undefined;
  const at = counts.findIndex(count => count >= rank);
  const below = counts[at - 1] ?? 0, lower = bounds[at - 1] ?? 0, upper = bounds[at] ?? lower;
  return 1000 * (lower + (upper - lower) * (rank - below) / (counts[at] - below));
}

function record({sites, latencyBounds}, now) {
  if (previous) {
    const rates = field => Object.fromEntries(Object.entries(growth(sites, previous.sites, field))
      .map(([name, count]) => [name, 1000 * count / (now - previous.at)]));
    const statements = Object.values(growth(sites, previous.sites, 'statements'));
    samples.push({
      from: previous.at, to: now, commits: rates('commits'), aborts: rates('aborts'),
      latency: {p50: quantile(statements, latencyBounds, 0.5), p99: quantile(statements, latencyBounds, 0.99)},
    });
  }
  previous = {sites, at: now};
  samples = samples.filter(sample => sample.to > now - longestSpan);
}

const sum = values => Object.values(values ?? {}).reduce((a, b) => a + b, 0);

function roundUp(peak) {
  const unit = 10 ** Math.floor(Math.log10(peak));
  return unit * [1, 2, 4, 6, 10].find(factor => factor * unit >= peak);
}

// chart fills a card. Its plot is given the functions that place a time and a value.
function chart(id, {title, unit, figure, peak, legend}, plot) {
  const card = byId(id), width = card.clientWidth - 32, top = roundUp(Math.max(peak, 1));
  const span = Math.min(Math.max(previous.at - (samples[0]?.from ?? previous.at), shortestSpan), longestSpan);
  const x = time => Math.max(margin, width - (previous.at - time) / span * (width - margin));
  const y = value => height * (1 - value / top);
  card.replaceChildren(
    html('h2', {}, title, html('small', {}, unit), html('span', {class: 'figure'}, figure)),
    svg('svg', {width, height: height + 20, viewBox: `0 -6 ${width} ${height + 20}`, role: 'img', 'aria-label': `${title} in the last minute`},
      [0, top / 2, top].map(value => [
        svg('path', {class: 'rule', d: `M${margin} ${y(value)}H${width}`}),
        svg('text', {class: 'note end', x: margin - 6, y: y(value) + 3}, short(value)),
      ]),
      svg('text', {class: 'note start', x: margin, y: height + 13}, `${Math.round(span / 1000)} s ago`),
      svg('text', {class: 'note end', x: width, y: height + 13}, 'now'),
      plot(x, y)),
    html('div', {class: 'legend'}, legend.map(([name, tone]) => html('span', {class: tone}, name.replace('_', ' ')))));
}

function stackedChart(id, title, unit, field, tones) {
  const legend = Object.entries(tones).filter(([name]) => samples.some(sample => sample[field][name] > 0));
  const totals = samples.map(sample => sum(sample[field]));
  chart(id, {title, unit, legend, figure: totals.length ? short(totals.at(-1)) : '–', peak: Math.max(...totals)}, (x, y) => samples.map(sample => {
    let below = 0;
    return legend.map(([name, tone]) => {
      const base = y(below), top = y(below += sample[field][name] ?? 0);
      const width = Math.max(x(sample.to) - x(sample.from) - 1, 0);
      return svg('rect', {class: `solid ${tone}`, x: x(sample.from), y: top, width, height: base - top});
    });
  }));
}

function latencyChart() {
  const legend = [['p50', 'accent'], ['p99', 'warm']], median = samples.at(-1)?.latency.p50;
  const peak = Math.max(...samples.map(sample => sample.latency.p99 ?? 0));
  // A line breaks off where no statement has ended.
  const line = (name, x, y) => samples.map((sample, index) => sample.latency[name] === undefined ? ''
    : `${samples[index - 1]?.latency[name] === undefined ? 'M' : 'L'}${x(sample.to)} ${y(sample.latency[name])}h0`).join('');
  chart('latency', {title: 'Latency', unit: 'ms per statement', legend, peak, figure: median === undefined ? '–' : duration(median)},
    (x, y) => legend.map(([name, tone]) => svg('path', {class: `stroke ${tone}`, d: line(name, x, y)})));
}

export function showCharts(state) {
  record(state, performance.now());
  stackedChart('throughput', 'Throughput', 'commits per second', 'commits', protocols);
  latencyChart();
  stackedChart('aborts', 'Aborts', 'per second', 'aborts', causes);
}
