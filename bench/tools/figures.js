export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/** Measures each contender in turn, round after round, and gives the samples. The first round only warms up. */
async function takeTurns(contenders, rounds) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, measure] of Object.entries(contenders)) {
      const value = await measure();
      if (round > 0) samples[name].push(value);
    }
  }
  return samples;
}

export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** The rate over the whole, where each value is the rate over an equal share of the work. */
export const harmonicMean = (rates) => 1 / mean(rates.map((rate) => 1 / rate));

export const rangeOf = (values) => `(${[0, 1].map((end) => rounded(percentile(values, end))).join(' to ')})`;

/** Shows each contender's median, and gives the samples. */
export async function interleave(contenders, rounds, unit) {
  const samples = await takeTurns(contenders, rounds);
  for (const [name, values] of Object.entries(samples))
    show(name, percentile(values, 0.5), `${unit} ${rangeOf(values)}`);
  return samples;
}

/**
 * For rates: many short rounds in turn, and each contender's mean. A round is too short to hold its share of the
 * collector's work, which a median would leave out.
 */
export async function meanRates(contenders, rounds, average = mean) {
  const samples = await takeTurns(contenders, rounds);
  return Object.fromEntries(
    Object.entries(samples).map(([name, values]) => {
      show(name, average(values), `a second ${rangeOf(values)}`);
      return [name, average(values)];
    }),
  );
}

/** The median of each round's own ratio, so that a machine whose speed drifts favours neither side. */
export function ratio(ours, theirs) {
  return percentile(
    ours.map((value, round) => value / theirs[round]),
    0.5,
  );
}

const rounded = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function show(name, value, remark) {
  console.log(`  ${name.padEnd(58)}${rounded(value).padStart(8)} ${remark}`);
}

export const atLeast = (name, value, target) =>
  show(name, value, `${value >= target ? 'meets' : 'MISSES'} at least ${target}`);
export const atMost = (name, value, target) =>
  show(name, value, `${value <= target ? 'meets' : 'MISSES'} at most ${target}`);
