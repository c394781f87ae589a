// The twin of the package `engine`: the same models, estimates, choices and stops.
const GRID = Array.from({ length: 81 }, (unused, place) => -4 + place / 10);
const LOG_PRIOR = GRID.map((theta) => -(theta * theta) / 2);
const LOG_WEIGHTS = LOG_PRIOR.map((each, place) => each + (place % 80 ? 0 : Math.log(0.5)));
const [TIE, LARGEST_SE, Z_95] = [1e-10, 99, 1.959963984540054];
const STOPS = ["precise", "steady", "longest", "exhausted", "form_ended"];
export const MODULUS = 2 ** 31 - 1;

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
const logAdd = (x, y) => (x === y ? x + Math.LN2 : Math.max(x, y) + Math.log1p(Math.exp(-Math.abs(x - y))));
const logSigmoid = (z) => -logAdd(0, -z);

/** For each category, its log chance and the slope of that. */
function curves({ model, a, b, c }, theta) {
  if (model === "GPCM") {
    const weights = [0, ...b].map((unused, category) => a * (category * theta - sum(b.slice(0, category))));
    const total = weights.reduce(logAdd);
    const mean = sum(weights.map((each, category) => category * Math.exp(each - total)));
    return weights.map((each, category) => [each - total, a * (category - mean)]);
  }
  const edges = [-Infinity, ...b, Infinity];
  const graded = edges.slice(1).map((high, category) => {
    const low = edges[category];
    const [above, beyond] = [a * (theta - low), a * (theta - high)];
    const log = logSigmoid(above) + logSigmoid(-beyond) + Math.log(-Math.expm1(-a * (high - low)));
    return [log, a * (1 - Math.exp(logSigmoid(above)) - Math.exp(logSigmoid(beyond)))];
  });
  if (!c) return graded;
  const known = graded[1][0] + Math.log1p(-c);
  const right = logAdd(Math.log(c), known);
  return [[graded[0][0] + Math.log1p(-c), graded[0][1]], [right, graded[1][1] * Math.exp(known - right)]];
}

const information = (item, theta) => sum(curves(item, theta).map(([log, slope]) => Math.exp(log) * slope * slope));
const onGrid = (item, category) => GRID.map((theta) => curves(item, theta)[category][0]);

function firstBest(values, tolerance) {
  const best = Math.max(...values);
  return values.findIndex((each) => each >= best - tolerance * Math.abs(best));
}

function eap(logLikelihood) {
  const logs = logLikelihood.map((each, place) => each + LOG_WEIGHTS[place]);
  const highest = Math.max(...logs);
  const weights = logs.map((each) => Math.exp(each - highest));
  const mean = (of) => sum(weights.map((each, place) => each * of(GRID[place]))) / sum(weights);
  const theta = mean((point) => point);
  return { theta, se: Math.sqrt(mean((point) => (point - theta) ** 2)) };
}

function estimate(responses, logLikelihood, method) {
  const isExtreme = responses.every(([, category]) => !category) || responses.every(([item, category]) => category === item.b.length);
  if (method === "EAP" || (method === "ML" && isExtreme)) return eap(logLikelihood);
  const prior = Number(method === "MAP");
  const slope = (theta) => sum(responses.map(([item, category]) => curves(item, theta)[category][1])) - prior * theta;
  const peak = firstBest(logLikelihood.map((each, place) => each + prior * LOG_PRIOR[place]), 1e-12);
  let [low, high] = [GRID[Math.max(peak - 1, 0)], GRID[Math.min(peak + 1, 80)]];
  if (slope(low) <= 0) high = low;
  else if (slope(high) > 0) low = high;
  while (high - low > 1e-13) {
    const middle = (low + high) / 2;
    [low, high] = slope(middle) > 0 ? [middle, high] : [low, middle];
  }
  const total = sum(responses.map(([item]) => information(item, low))) + prior;
  return { theta: low, se: Math.max(total, LARGEST_SE ** -2) ** -0.5 };
}

/** One step of Lord and Wingersky's recursion: log chances on the grid, by sum. */
function withItem(bySum, item) {
  const grown = Array.from({ length: bySum.length + item.b.length }, () => GRID.map(() => -Infinity));
  for (let category = 0; category <= item.b.length; category += 1) {
    const own = onGrid(item, category);
    bySum.forEach((logs, total) => (grown[total + category] = grown[total + category].map((each, place) => logAdd(each, logs[place] + own[place]))));
  }
  return grown;
}

export class Sitting {
  constructor(items, rules, seed = 1) {
    Object.assign(this, { items, rules, seed, responses: [], logLikelihood: GRID.map(() => 0), estimate: { theta: 0, se: 1 } });
    this.bySum = [this.logLikelihood];
    this.shares = new Map(rules.fixed.length ? [] : Object.entries(rules.shares));
    this.isLeft = items.map(({ area }) => !this.shares.size || this.shares.get(area) > 0);
    /** null once the test has stopped. */
    this.nextItem = this.choose();
  }

  /** A category of null is a skip. */
  answer(place, category) {
    const [item, before, { rules }] = [this.items[place], this.estimate, this];
    this.isLeft[place] = false;
    if (category !== null) {
      this.responses.push([item, category]);
      this.logLikelihood = onGrid(item, category).map((each, point) => each + this.logLikelihood[point]);
      if (rules.is_summed) this.bySum = withItem(this.bySum, item);
      this.estimate = rules.is_summed ? eap(this.bySum[sum(this.responses.map(([, each]) => each))]) : estimate(this.responses, this.logLikelihood, rules.method);
    }
    this.rule = this.ruleAfter(category !== null && before);
    this.nextItem = STOPS.includes(this.rule) ? null : this.choose();
  }

  ruleAfter(before) {
    const [{ rules }, count, { se }] = [this, this.responses.length, this.estimate];
    if (rules.fixed.length) return rules.fixed.some((place) => this.isLeft[place]) ? "too_short" : "form_ended";
    if (count >= rules.min_items && se <= rules.se) return "precise";
    if (count >= rules.min_items && before && Math.abs(before.se - se) < rules.se_change) return "steady";
    if (count >= rules.max_items) return "longest";
    if (!this.isLeft.includes(true)) return "exhausted";
    return count < rules.min_items ? "too_short" : "imprecise";
  }

  choose() {
    const { rules, items, isLeft } = this;
    if (rules.fixed.length) return rules.fixed.find((place) => isLeft[place]);
    const offered = this.shares.size ? this.mostWanted() : isLeft;
    const worth = items.map((item, place) => (offered[place] ? information(item, this.estimate.theta) : -1));
    let rank = 0;
    if (rules.choose_among > 1) {
      this.seed = (this.seed * 48271) % MODULUS;
      rank = Math.floor((this.seed * Math.min(rules.choose_among, offered.filter(Boolean).length)) / MODULUS);
    }
    for (; rank > 0; rank -= 1) worth[firstBest(worth, TIE)] = -1;
    return firstBest(worth, TIE);
  }

  mostWanted() {
    const [{ shares, responses }, total] = [this, sum([...this.shares.values()])];
    const lack = (area) => shares.get(area) / total - responses.filter(([item]) => item.area === area).length / Math.max(responses.length, 1);
    const lacks = this.items.map(({ area }, place) => (this.isLeft[place] ? lack(area) : -Infinity));
    const most = Math.max(...lacks);
    return lacks.map((each) => each >= most - TIE);
  }
}

function tScore(theta, table) {
  if (!table.length) return 50 + 10 * theta;
  const after = Math.min(Math.max(table.filter(([point]) => point <= theta).length, 1), table.length - 1);
  const [[x0, y0], [x1, y1]] = [table[after - 1], table[after]];
  return y0 + ((y1 - y0) * (theta - x0)) / (x1 - x0);
}

/** By the series z + z³/3 + z⁵/15 + …, times the density. */
function normalShare(z) {
  if (Math.abs(z) > 8) return Number(z > 0);
  let [total, term] = [z, z];
  for (let odd = 3; odd < 400; odd += 2) total += term *= (z * z) / odd;
  return 0.5 + (total * Math.exp(-(z * z) / 2)) / Math.sqrt(2 * Math.PI);
}

export function score({ theta, se }, table) {
  const [lower, middle, upper] = [-1, 0, 1].map((side) => tScore(theta + side * Z_95 * se, table));
  return { t_score: middle, lower, upper, percentile: 100 * normalShare((middle - 50) / 10) };
}
