// Provisional scores, so that a battery can branch offline. builtin/scorers.py and measures.py are
// the twins of this, and the server's result is the one that is kept.
const FASTEST = 150;
const MOST_DEVIATIONS = 2.5;

const sum = (values) => values.reduce((total, each) => total + each, 0);
const mean = (values) => (values.length ? sum(values) / values.length : null);
const difference = (a, b) => (a === null || b === null ? null : a - b);

function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(sum(values.map((each) => (each - centre) ** 2)) / (values.length - 1));
}

export function trimmed(times) {
  const kept = times.filter((each) => each >= FASTEST);
  if (kept.length < 2) return kept;
  const [centre, limit] = [mean(kept), MOST_DEVIATIONS * deviation(kept)];
  return kept.filter((each) => Math.abs(each - centre) <= limit + 1e-9);
}

export function speed(times) {
  const [sorted, middle] = [[...times].sort((a, b) => a - b), (times.length - 1) / 2];
  return {
    median_rt: times.length ? (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2 : null,
    mean_rt: mean(times),
    cv_rt: times.length > 1 ? deviation(times) / mean(times) : null,
  };
}

/** The normal quantile, by bisection on the power series of its distribution function. */
function quantile(share) {
  const below = (x) => {
    let total = 0;
    for (let [term, n] = [x, 1]; total + term !== total; term *= (x * x) / (n += 2)) total += term;
    return 0.5 + (total * Math.exp((-x * x) / 2)) / Math.sqrt(2 * Math.PI);
  };
  let [low, high] = [-6, 6];
  for (let round = 0; round < 60; round += 1) {
    const middle = (low + high) / 2;
    [low, high] = below(middle) < share ? [middle, high] : [low, middle];
  }
  return (low + high) / 2;
}

export const dPrime = (hits, targets, falseAlarms, others) =>
  targets && others ? quantile((hits + 0.5) / (targets + 1)) - quantile((falseAlarms + 0.5) / (others + 1)) : null;

const tested = (trials) => trials.filter(({ phase }) => phase === "test");
const right = (trials) => trials.filter(({ response, expected }) => response === expected);
const given = (trials) => trials.filter(({ response }) => response !== null);
const wanted = (trials) => trials.filter(({ expected }) => expected !== null);
const times = (trials) => trimmed(right(given(trials)).map(({ rt }) => rt));
const accuracy = (trials) => (trials.length ? (100 * right(trials).length) / trials.length : null);

const timed = (trials, kept = times(trials)) => ({
  ...speed(kept),
  accuracy: accuracy(trials),
  omissions: wanted(trials).length - given(wanted(trials)).length,
  commissions: given(trials).length - right(given(trials)).length,
});

const reaction = (trials) => timed(tested(trials));

function detection(trials) {
  const [targets, others] = [wanted(tested(trials)), tested(trials).filter(({ expected }) => expected === null)];
  return { ...reaction(trials), d_prime: dPrime(right(targets).length, targets.length, given(others).length, others.length) };
}

function conflict(trials) {
  const [easy, hard] = ["congruent", "incongruent"].map((name) => tested(trials).filter(({ condition }) => condition === name));
  return {
    ...timed(tested(trials), [...times(easy), ...times(hard)]),
    interference: difference(mean(times(hard)), mean(times(easy))),
    accuracy_cost: difference(accuracy(easy), accuracy(hard)),
    congruent_rt: mean(times(easy)),
    incongruent_rt: mean(times(hard)),
  };
}

function span(trials) {
  const lengths = right(tested(trials)).map(({ expected }) => expected.length);
  return { span: Math.max(0, ...lengths), correct: lengths.length };
}

export function trails(trials) {
  const parts = ["a", "b"].map((name) => tested(trials).findLast(({ condition }) => condition === name));
  const [a, b] = parts.map((part) => (part?.is_finished ? part.rt / 1000 : null));
  const [errorsA, errorsB] = parts.map((part) => part?.taps.filter((tap) => !tap.is_right).length ?? null);
  return { time_a: a, time_b: b, b_minus_a: difference(b, a), b_over_a: a && b ? b / a : null, errors_a: errorsA, errors_b: errorsB };
}

function substitution(trials) {
  const answered = given(tested(trials));
  return { ...timed(answered), correct: right(answered).length };
}

export {
  reaction as simple_rt,
  reaction as choice_rt,
  detection as go_no_go,
  detection as n_back,
  conflict as flanker,
  conflict as stroop,
  span as digit_span,
  span as corsi,
  substitution as symbol_digit,
};
