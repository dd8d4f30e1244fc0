// Where each value lives, and the final code.

/** Beyond this many cells, the lanes are left out. */
const MOST_CELLS = 150000;

/**
 * Walks back from every read of a place to the writes that reach it. Gap `i` of a block is before its instruction `i`.
 * @param {MachineBlock[]} blocks
 * @returns {Map<string, number[]>[][]} for each gap of each block, the virtual registers that wait in each place
 */
function occupancy(blocks) {
  const gaps = blocks.map((block) => Array.from({ length: block.instructions.length + 1 }, () => new Map()));
  /** @type {{from: number, args: number[]}[][]} */
  const incoming = blocks.map(() => []);
  blocks.forEach((block, from) => block.edges.forEach(({ to, args }) => incoming[to].push({ from, args })));
  const work = blocks.flatMap((data, block) =>
    data.instructions.flatMap(({ reads = [] }, gap) =>
      reads.flatMap(([place, values]) => values.map((value) => ({ block, gap, place, value }))),
    ),
  );
  for (let item; (item = work.pop());) {
    const { block, gap, place, value } = item;
    const here = entry(gaps[block][gap], place, []);
    if (here.includes(value)) continue;
    here.push(value);
    if (gap === 0) {
      const param = blocks[block].params.indexOf(value);
      for (const { from, args } of incoming[block])
        work.push({ block: from, gap: gaps[from].length - 1, place, value: args[param] ?? value });
    } else if (!blocks[block].instructions[gap - 1].writes?.some((write) => write[0] === place)) {
      work.push({ ...item, gap: gap - 1 });
    }
  }
  return gaps;
}

/** @param {string} place */
const isSlot = (place) => place.startsWith("slot ");

/** The places that each value was in. @param {Code} code @param {Map<string, number[]>[][]} gaps @returns {Map<string, Set<string>>} */
function homes(code, gaps) {
  const found = new Map();
  for (const gap of gaps.flat()) {
    for (const [place, registers] of gap)
      for (const value of valuesOf(code, registers)) entry(found, value, new Set()).add(place);
  }
  return found;
}

/** @param {Code} code @param {Map<string, number[]>[][]} gaps @param {string[]} places */
function drawLanes(code, gaps, places) {
  /** @param {number[] | undefined} before @param {number[] | undefined} after @param {boolean} isWritten */
  const cell = (before, after, isWritten) => {
    if (!before && !after) return html("td", {});
    const values = valuesOf(code, [...(after ?? []), ...(before ?? [])]);
    const look = `tinted ${isWritten && after ? "starts" : ""} ${before && (isWritten || !after) ? "ends" : ""}`;
    const style = tint(Math.min(...(after ?? before ?? [])));
    return html("td", { class: look, style, "data-values": values.join(" "), title: values.map(shown).join(", ") });
  };
  // The allocator's own blocks lie on edges, and each is shown after the block that it leaves.
  const order = [...code.allocated.keys()].filter((index) => !code.allocated[index].onEdge);
  /** @param {number} index */
  const detours = (index) =>
    code.allocated[index].edges.map((edge) => edge.to).filter((to) => code.allocated[to].onEdge);
  const rows = order
    .flatMap((index) => [index, ...detours(index)])
    .flatMap((index) => {
      const [block, own] = [code.allocated[index], gaps[index]];
      const often = html(
        "span",
        { class: "remark", title: "expected runs for each call" },
        ` \u00d7${+block.frequency.toPrecision(2)}`,
      );
      const heading = html(
        "tr",
        { class: "heading", "data-block": block.name },
        places.map((place) => cell(own[0].get(place), own[0].get(place), false)),
        html("td", {}, html("span", { class: "label" }, `@${block.name}`), often),
      );
      const lines = block.instructions.map((instruction, at) => {
        const written = new Set(instruction.writes?.map((write) => write[0]));
        const cells = places.map((place) => cell(own[at].get(place), own[at + 1].get(place), written.has(place)));
        return html(
          "tr",
          {},
          cells,
          html(
            "td",
            { class: instruction.kind, title: ruleTitle(instruction.rule) },
            markInstruction(code, instruction),
          ),
        );
      });
      const end = own[own.length - 1];
      const otherwise =
        block.edges.length === 2 &&
        html("td", { class: "engine" }, `or go to @${code.allocated[block.edges[1].to].name}`);
      return [
        heading,
        ...lines,
        otherwise &&
          html(
            "tr",
            {},
            places.map((place) => cell(end.get(place), end.get(place), false)),
            otherwise,
          ),
      ];
    });
  const headings = places.map((place) =>
    html("th", { class: isSlot(place) ? "slot" : undefined }, html("div", {}, place)),
  );
  return html("table", { class: "lanes" }, html("tr", {}, headings, html("th", {})), rows);
}

/** @param {Code} code @param {Map<string, number[]>[][]} gaps @param {Map<string, Set<string>>} homes @returns {Child[]} */
function drawRegisters(code, gaps, homes) {
  /** @type {(a: string, b: string) => number} */
  const byName = (a, b) => Number(isSlot(a)) - Number(isSlot(b)) || a.localeCompare(b, "en", { numeric: true });
  const places = [...new Set([...homes.values()].flatMap((it) => [...it]))].sort(byName);
  const fits = places.length * gaps.flat().length <= MOST_CELLS;
  const spilled = [...homes]
    .filter(([, own]) => [...own].some(isSlot))
    .flatMap(([value]) => [" ", valueSpan(shown(value), [value])]);
  const rows = [...homes].map(([value, own]) => {
    const where = [...own].map((place) => html("span", { class: isSlot(place) ? "spilled" : undefined }, `${place}  `));
    return html("tr", {}, html("td", {}, valueSpan(shown(value), [value])), html("td", {}, where));
  });
  return [
    !fits && note("This function is too large for lanes."),
    drawLanes(code, gaps, fits ? places : []),
    html("h3", {}, "Spilled"),
    spilled.length ? html("p", { class: "note" }, spilled) : note("Nothing: every value found a register."),
    html("h3", {}, "Where each value lived"),
    html("table", { class: "homes" }, rows),
  ];
}

/** @param {Code} code @returns {Child[]} */
function drawAssembly(code) {
  const lines = code.finished.map((instruction) => {
    const isRewritten = code.peepholes.some((peephole) => peephole.rule === instruction.rule);
    if (instruction.block === undefined)
      return instructionLine(code, instruction, isRewritten ? "rewritten" : undefined);
    const label = html("span", { class: "label" }, markInstruction(code, instruction), ":");
    return html(
      "div",
      { class: "heading", "data-block": instruction.block },
      label,
      html("span", { class: "remark" }, `  @${instruction.block}`),
    );
  });
  const peepholes = code.peepholes.map(({ rule, before, after }) => {
    const changes = [
      ...before.map((it) => instructionLine(code, it, "removed")),
      ...after.map((it) => instructionLine(code, it, "added")),
    ];
    return html(
      "div",
      { class: "card peephole" },
      html("ol", { class: "steps" }, ruleItem(rule)),
      html("div", { class: "code" }, changes),
    );
  });
  return [
    html("h3", {}, "Assembly"),
    html("div", { class: "code" }, lines),
    html("details", {}, html("summary", {}, "With its directives"), html("pre", {}, code.assembly)),
    html("h3", {}, "Peepholes, as they fired"),
    ...(peepholes.length ? peepholes : [note("None fired.")]),
  ];
}
