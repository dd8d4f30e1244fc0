// Selection trees: the drawing with its tiles, the labeller's costs, the winning rules and what they emitted.

const IN_A_REGISTER = 0;

/** Whether the cover takes the node's value from the register in which another tree left it. @param {TreeNode} node @param {number} goal */
const isGiven = (node, goal) => node.held && goal === IN_A_REGISTER;

/** @param {TreeNode} node @returns {string} */
function nodeText(node) {
  if (node.op === "param") return node.name ? `%${node.name}` : "value";
  if (node.op === "const") return node.leaf;
  return node.leaf ? `${node.op} ${node.leaf}` : `${node.op}.${node.type}`.replace(/\.void$/, "");
}

/** @typedef {{index: number, parent: Row | undefined, prefix: string, depth: number, tile: number | undefined, x: number}} Row */

/**
 * The nodes from the root down. A tile starts at each node where the cover applies a rule.
 * @param {Tree} tree @returns {Row[]}
 */
function treeRows({ nodes, steps }) {
  /** @type {Row[]} */
  const rows = [];
  let [tiles, right] = [0, 0];
  /** @param {number} index @param {Row | undefined} parent @param {string} indent @param {boolean} isLast @returns {Row} */
  const visit = (index, parent, indent, isLast) => {
    const [node, goals] = [nodes[index], steps.filter((step) => step[0] === index).map((step) => step[1])];
    const isOutside = node.op === "param" || goals.some((goal) => isGiven(node, goal));
    const tile = isOutside ? undefined : goals.length ? tiles++ : parent?.tile;
    const prefix = parent ? indent + (isLast ? "\u2514" : "\u251c") : "";
    const row = { index, parent, prefix, depth: parent ? parent.depth + 1 : 0, tile, x: 0 };
    rows.push(row);
    const [left, width] = [right, CHARACTER * nodeText(node).length + 22];
    const inner = parent ? indent + (isLast ? " " : "\u2502") : "";
    const kids = node.kids.map((kid, at) => visit(kid, row, inner, at === node.kids.length - 1));
    const middle = kids.length ? (kids[0].x + kids[kids.length - 1].x) / 2 : 0;
    row.x = Math.max(middle, left + width / 2);
    right = Math.max(right, row.x + width / 2);
    return row;
  };
  visit(steps[0][0], undefined, "", true);
  return rows;
}

/** @param {Tree} tree @param {Row[]} rows */
function drawTiles({ nodes }, rows) {
  /** @param {Row} row */
  const y = (row) => 12 + 32 * row.depth;
  /** @param {Row} row */
  const width = (row) => CHARACTER * nodeText(nodes[row.index]).length + 12;
  const links = rows.map((row) => {
    if (!row.parent) return null;
    const d = `M${row.parent.x} ${y(row.parent)} L${row.x} ${y(row)}`;
    const isWithin = row.tile !== undefined && row.tile === row.parent.tile;
    return svg(
      "g",
      {},
      isWithin && svg("path", { d, class: "tinted within", style: tint(row.tile ?? 0) }),
      svg("path", { d }),
    );
  });
  const boxes = rows.map((row) => {
    const node = nodes[row.index];
    const look = row.tile === undefined ? { class: "given" } : { class: "tinted", style: tint(row.tile) };
    const about = node.held ? "computed by another tree" : `Sethi-Ullman number ${node.need}`;
    return svg(
      "g",
      { ...look, "data-values": node.name ?? undefined },
      svg("title", {}, node.name ? `%${node.name}: ${about}` : about),
      svg("rect", { x: row.x - width(row) / 2, y: y(row) - 10, width: width(row), height: 20, rx: 10 }),
      svg("text", { x: row.x, y: y(row) }, nodeText(node)),
    );
  });
  const size = {
    width: Math.max(...rows.map((row) => row.x + width(row) / 2)) + 5,
    height: Math.max(...rows.map(y)) + 12,
  };
  return svg("svg", size, links, boxes);
}

/** @param {Tree} tree @param {Row[]} rows */
function drawCosts({ nodes, steps }, rows) {
  const goals = [...report.goals.keys()].filter((goal) => rows.some((row) => nodes[row.index].choices[goal]));
  const lines = rows.map(({ index, prefix, tile }) => {
    const node = nodes[index];
    const cells = goals.map((goal) => {
      const choice = node.choices[goal];
      if (!choice) return html("td", {}, "\u00b7");
      const won = steps.some((step) => step[0] === index && step[1] === goal);
      const look = !won ? {} : { class: "tinted", style: tile === undefined ? "--fill: var(--line)" : tint(tile) };
      return html("td", { ...look, title: ruleTitle(choice[1]) ?? "already in a register" }, `${choice[0] / 10}`);
    });
    const text = node.name ? valueSpan(nodeText(node), [node.name]) : nodeText(node);
    return html("tr", {}, html("td", {}, html("span", { class: "remark" }, prefix), text), cells);
  });
  const headings = goals.map((goal) => html("th", {}, report.goals[goal]));
  return html("table", { class: "costs" }, html("tr", {}, html("th", {}), headings), lines);
}

/** @param {Code} code @param {Tree} tree */
function drawTree(code, tree) {
  const rows = treeRows(tree);
  const rules = tree.steps.map(([index, goal]) => {
    const [node, row] = [tree.nodes[index], rows.find((it) => it.index === index)];
    const rule = isGiven(node, goal) ? null : (node.choices[goal]?.[1] ?? null);
    return rule !== null && ruleItem(rule, row?.tile);
  });
  const emitted = tree.instructions.map((instruction) => instructionLine(code, instruction));
  return html(
    "div",
    { class: "card" },
    rows.length > 1 && drawTiles(tree, rows),
    drawCosts(tree, rows),
    html("ol", { class: "steps" }, rules),
    html("div", { class: "code" }, emitted.length ? emitted : html("div", { class: "remark" }, "no instruction")),
  );
}

/** @param {Code} code @returns {Child[]} */
function drawTrees(code) {
  if (!code.trees.length) return [note("This function has nothing to select.")];
  return code.trees.flatMap((tree, index) => [
    tree.block !== code.trees[index - 1]?.block &&
      html("h4", { class: "label", "data-block": tree.block }, `@${tree.block}`),
    drawTree(code, tree),
  ]);
}
