// The IR after each pass, as a difference from the pass before.

/** @type {Record<string, string>} */
const PASS_SUMMARIES = {
  read: "The input as it was read.",
  ssa: "Gives each definition its own name, with phis where paths meet.",
  builtins: "Replaces calls to known library functions.",
  split: "Splits stack slots into separate values.",
  branches: "Merges blocks and simplifies branches.",
  switches: "Turns a tree of comparisons of one value into a switch.",
  "number-local": "Folds and reuses values within extended blocks.",
  number: "Folds, simplifies and reuses values throughout the function.",
  constants: "Propagates constants along the paths that can run.",
  copies: "Removes phis that only pass one value along.",
  thread: "Sends an edge past a branch whose outcome it decides.",
  bytes: "Joins neighbouring narrow accesses.",
  "dead-stores": "Removes stores that nothing reads.",
  "dead-code": "Removes what nothing uses.",
  inline: "Copies callees into the function.",
  rotate: "Moves a loop's test to its end.",
  hoist: "Moves what does not change out of loops.",
  select: "Turns small branches into selects.",
  divide: "Turns division by a constant into multiplication.",
  sink: "Moves values down to where they are used.",
  steps: "Delays the step of a pointer or counter until its old value is dead.",
  lower: "Spells out calls, and expands what the machine lacks.",
};

/**
 * Pairs the nth copy of each line with its nth copy, and keeps the longest run of pairs that are in order.
 * @param {string[]} old @param {string[]} now
 * @returns {{text: string, change: string}[]}
 */
function difference(old, now) {
  /** @type {Map<string, number[]>} */
  const places = new Map();
  for (let at = old.length - 1; at >= 0; at--) entry(places, old[at], []).push(at);
  /** @typedef {{from: number, to: number, previous: Pair | undefined}} Pair */
  /** The best last pair of a run of each length. @type {Pair[]} */
  const ends = [];
  now.forEach((line, to) => {
    const from = places.get(line)?.pop();
    if (from === undefined) return;
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (ends[middle].from < from) low = middle + 1;
      else high = middle;
    }
    ends[low] = { from, to, previous: ends[low - 1] };
  });
  const lines = [];
  let [from, to] = [old.length, now.length];
  for (let pair = ends.at(-1); ; pair = pair.previous) {
    while (--to > (pair?.to ?? -1)) lines.push({ text: now[to], change: "added" });
    while (--from > (pair?.from ?? -1)) lines.push({ text: old[from], change: "removed" });
    if (!pair) return lines.reverse();
    lines.push({ text: now[to], change: "" });
  }
}

/** @param {Stage[]} stages @returns {{text: string, change: string}[][]} */
function differences(stages) {
  /** @type {string[] | undefined} */
  let previous;
  return stages.map((stage) => {
    if (!stage.text) return [];
    const [old, now] = [previous, (previous = stage.text.trimEnd().split("\n"))];
    return difference(old ?? now, now);
  });
}

/**
 * @param {Stage[]} stages @param {number} chosen @param {{text: string, change: string}[]} lines
 * @param {Map<string, string[]>} versions @param {(stage: number) => void} choose
 * @returns {Child[]}
 */
function drawPasses(stages, chosen, lines, versions, choose) {
  const buttons = stages.map((stage, index) => {
    const state = { disabled: stage.text ? undefined : "", "aria-pressed": `${index === chosen}` };
    const button = html("button", { ...state, title: PASS_SUMMARIES[stage.pass] }, stage.pass);
    button.onclick = () => choose(index);
    return button;
  });
  /** @param {string} change */
  const count = (change) => lines.filter((line) => line.change === change).length;
  const size = chosen > 0 && html("span", { class: "remark" }, ` +${count("added")} \u2212${count("removed")}`);
  const rows = lines.map(({ text, change }) =>
    html("div", { class: `${change} ${text.startsWith("\t") ? "" : "heading"}` }, markIl(text.trimStart(), versions)),
  );
  return [
    html("nav", {}, buttons, html("p", {}, PASS_SUMMARIES[stages[chosen].pass], size)),
    html("div", { class: "code" }, rows),
  ];
}
