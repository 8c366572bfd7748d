// The model's prediction where the page holds one, and otherwise a blend of those that it holds.
//
// The blend is an anchored ANOVA expansion (cut-HDMR; Rabitz and Alis, 1999): each variable's own
// effect, plus each pair's interaction, scaled down from the pair's corner. It is made of the values
// or of their logarithms, whichever comes closer to the model on the checks.
const NINETY = 1.645;
const AS_IS = { to: (value) => value, from: (value) => value };
const LOGARITHMS = { to: Math.log, from: Math.exp };
const moveKey = (move) => move.map(([k, step]) => `${k}:${step}`).join(" ");
const moveOf = (key) => key.split(" ").map((part) => part.split(":").map(Number));

// The logistic approximation of Page (1977), within 0.0002.
const normalShare = (z) => 1 / (1 + Math.exp(-1.5976 * z * (1 + 0.04417 * z * z)));

class Blend {
  constructor(design) {
    this.design = design;
    this.places = new Map(design.moves.map((key, place) => [key, place]));
    this.fits = design.bands.map((_, q) => this.bestFit(q));
  }

  // `move` lists [sweep, step] for the variables that have left the design.
  median(q, move, { to, from }) {
    const at = (part) => to(this.design.bands[q][0][this.places.get(moveKey(part))] ?? NaN);
    const { sweeps } = this.design;
    let sum = at([]);
    move.forEach(([k, step], i) => {
      sum += at([[k, step]]) - at([]);
      for (const [l, other] of move.slice(i + 1)) {
        const [one, two] = [[k, sweeps[k].ends[step]], [l, sweeps[l].ends[other]]];
        const interaction = at([one, two]) - at([one]) - at([two]) + at([]);
        if (Number.isFinite(interaction)) sum += interaction * sweeps[k].shares[step] * sweeps[l].shares[other];
      }
    });
    return from(sum);
  }

  bestFit(q) {
    const { moves, checks, bands } = this.design;
    const medians = bands[q][0];
    const scales = medians.every((value) => value === null || value > 0) ? [AS_IS, LOGARITHMS] : [AS_IS];
    const fits = scales.map((scale) => {
      const errors = moves.slice(moves.length - checks).map((key) => Math.abs(this.median(q, moveOf(key), scale) - (medians[this.places.get(key)] ?? NaN)));
      return { scale, error: Math.max(0, ...errors.filter(Number.isFinite)) };
    });
    return fits.sort((a, b) => a.error - b.error)[0];
  }

  // From 0 to 1. With one variable moved the blend is exact, so its error goes by the second largest step.
  reach(move) {
    const shares = move.map(([k, step]) => this.design.sweeps[k].shares[step]).sort((a, b) => b - a);
    return shares[1] ?? 0;
  }

  quantity(q, move) {
    const [bands, holds] = [this.design.bands[q], this.design.holds[q]];
    const place = this.places.get(moveKey(move));
    if (place !== undefined) {
      const [median, low, high] = bands.map((band) => band[place] ?? NaN);
      return { median, low, high, holds: holds?.[place] ?? 1 };
    }
    const { scale, error } = this.fits[q];
    const median = this.median(q, move, scale);
    // The variables' uncertainties add in squares, and the blend's own error comes on top.
    const [low, high] = [1, 2].map((side) => {
      const widths = move.map((step) => this.places.get(moveKey([step]))).map((at) => scale.to(bands[side][at] ?? NaN) - scale.to(bands[0][at] ?? NaN));
      const own = scale.to(bands[side][0] ?? NaN) - scale.to(bands[0][0] ?? NaN) || 0;
      const width = Math.sqrt(widths.reduce((sum, each) => sum + Math.max((each || 0) ** 2 - own ** 2, 0), own ** 2));
      const sign = side === 1 ? -1 : 1;
      return scale.from(scale.to(median) + sign * width) + sign * error * this.reach(move);
    });
    const [least, most] = (data.whatIf.quantities[q].possible ?? [null, null]).map((end, i) => end ?? (i ? Infinity : -Infinity));
    const [middle, below, above] = [median, low, high].map((value) => Math.max(least, Math.min(most, value)));
    return { median: middle, low: below, high: above, holds: this.holds(q, median, low, high) };
  }

  holds(q, median, low, high) {
    const { kind, level, upper } = data.whatIf.quantities[q];
    if (kind === "result" || Number.isNaN(median)) return 1;
    if (kind === "gate") return normalShare(median);
    const rounding = 1e-5 * Math.max(Math.abs(level), Math.abs(median)); // the page holds six digits
    if (kind === "equality") return Number(Math.abs(median - level) <= rounding + Math.abs(this.design.bands[q][0][0] - level));
    const slack = (level - median) * (upper ? 1 : -1);
    const width = level > median ? high - median : median - low;
    return width > rounding ? normalShare((NINETY * slack) / width) : Number(slack >= -rounding);
  }

  at(move) {
    const place = this.places.get(moveKey(move));
    const quantities = this.fits.map((_, q) => this.quantity(q, move));
    return {
      quantities,
      isExact: place !== undefined,
      chance: this.design.chances[place] ?? quantities.reduce((chance, { holds }) => chance * holds, 1),
      isOutside: [move, ...move.map((step) => [step])].some((part) => this.design.outside.includes(moveKey(part))),
    };
  }
}
