// The control-flow graph, drawn in layers. An edge that skips layers takes a place of its own in each, and an edge
// that goes back is laid out as if it went forward.

const LAYER_HEIGHT = 50;
const BOX_HEIGHT = 22;
/** Beyond this many boxes and bends, a drawing tells nobody anything. */
const MOST_PLACES = 5000;

/** @typedef {{layer: number, width: number, x: number, above: Place[], below: Place[]}} Place */

/** The blocks in reverse postorder, with those that nothing reaches too. @param {number[][]} successors @returns {number[]} */
function reversePostorder(successors) {
  const [seen, order] = [new Set(), /** @type {number[]} */ ([])];
  for (let root = 0; root < successors.length; root++) {
    const stack = seen.has(root) ? [] : [{ block: root, next: successors[root].length }];
    seen.add(root);
    for (let top; (top = stack.at(-1));) {
      const to = successors[top.block][--top.next];
      if (to === undefined) {
        order.push(top.block);
        stack.pop();
      } else if (!seen.has(to)) {
        seen.add(to);
        stack.push({ block: to, next: successors[to].length });
      }
    }
  }
  return order.reverse();
}

/** Moves each place towards its neighbours, a layer at a time, and keeps the places of a layer apart. @param {Place[][]} layers */
function spread(layers) {
  for (let round = 0; round < 5; round++) {
    for (const layer of round % 2 ? [...layers].reverse() : layers) {
      for (const place of layer) {
        const neighbours = round % 2 ? place.below : place.above;
        if (neighbours.length) place.x = neighbours.reduce((sum, it) => sum + it.x, 0) / neighbours.length;
      }
      layer.sort((a, b) => a.x - b.x);
      let [edge, pushed] = [-Infinity, 0];
      for (const place of layer) {
        const x = Math.max(place.x, edge + place.width / 2);
        [pushed, place.x, edge] = [pushed + x - place.x, x, x + place.width / 2 + 14];
      }
      for (const place of layer) place.x -= pushed / layer.length;
    }
  }
}

/** @param {Block[]} blocks @returns {Element} */
function drawGraph(blocks) {
  const numbers = new Map(blocks.map((block, index) => [block.name, index]));
  const successors = blocks.map((block) => [...new Set(block.successors)].map((name) => numbers.get(name) ?? 0));
  const order = reversePostorder(successors);
  const rank = new Map(order.map((block, index) => [block, index]));
  /** @param {number} from @param {number} to */
  const goesBack = (from, to) => (rank.get(to) ?? 0) <= (rank.get(from) ?? 0);
  /** @type {(width: number, layer: number) => Place} */
  const place = (width, layer) => ({ layer, width, x: 0, above: [], below: [] });
  const boxes = blocks.map((block) => place(CHARACTER * (block.name.length + 1) + 16, 0));
  for (const from of order) {
    for (const to of successors[from])
      if (!goesBack(from, to)) boxes[to].layer = Math.max(boxes[to].layer, boxes[from].layer + 1);
  }
  const edges = order.flatMap((from) => successors[from].map((to) => ({ from, to, back: goesBack(from, to) })));
  const size = edges.reduce((sum, { from, to }) => sum + Math.abs(boxes[to].layer - boxes[from].layer), boxes.length);
  if (size > MOST_PLACES) return note("This graph is too large to draw.");

  /** @type {Place[][]} */
  const layers = [];
  for (const block of order) (layers[boxes[block].layer] ??= []).push(boxes[block]);
  const routes = edges.map(({ from, to, back }) => {
    const [top, bottom] = [boxes[from], boxes[to]].sort((a, b) => a.layer - b.layer);
    const route = [top];
    for (let layer = top.layer + 1; layer <= bottom.layer; layer++) {
      const [last, next] = [route[route.length - 1], layer === bottom.layer ? bottom : place(0, layer)];
      if (next !== bottom) layers[layer].push(next);
      last.below.push(next);
      next.above.push(last);
      route.push(next);
    }
    return back ? route.reverse() : route;
  });
  spread(layers);

  /** @param {Place} it */
  const y = (it) => it.layer * LAYER_HEIGHT;
  // Edges meet a box side by side, in the order of where they lead.
  /** @type {Map<Place, {route: Place[], other: Place}[]>} */
  const ports = new Map();
  for (const route of routes.filter((it) => it.length > 1)) {
    entry(ports, route[0], []).push({ route, other: route[1] });
    entry(ports, route[route.length - 1], []).push({ route, other: route[route.length - 2] });
  }
  /** @param {Place[]} route @param {Place} at @param {Place} other */
  const x = (route, at, other) => {
    const side = (ports.get(at) ?? [])
      .filter((it) => it.other.layer === other.layer)
      .sort((a, b) => a.other.x - b.other.x);
    const index = side.findIndex((it) => it.route === route);
    return index < 0 ? at.x : at.x + (index - (side.length - 1) / 2) * Math.min(14, at.width / side.length);
  };
  const paths = routes.map((route, index) => {
    const { from, to, back } = edges[index];
    const half = ((back ? -1 : 1) * BOX_HEIGHT) / 2;
    const curves = route.slice(1).map((next, step) => {
      const last = route[step];
      const [x0, x1, middle] = [x(route, last, next), x(route, next, last), (y(last) + y(next)) / 2];
      return `${step ? "L" : "M"}${x0} ${y(last) + half} C${x0} ${middle} ${x1} ${middle - half / 2} ${x1} ${y(next) - half}`;
    });
    const loop = `M${boxes[from].x + boxes[from].width / 2} ${y(boxes[from]) + 6} c26 12 26 -24 0 -12`;
    const line = { class: back ? "edge back" : "edge", d: curves.join(" ") || loop, "marker-end": "url(#arrow)" };
    return svg("path", line, svg("title", {}, `@${blocks[from].name} to @${blocks[to].name}`));
  });
  const drawn = blocks.map((block, index) => {
    const { x, width } = boxes[index];
    /** @param {string} heading */
    const facts = (heading) => block.facts.find((fact) => fact[0] === heading)?.[1] ?? [];
    const live = [...facts("live in"), ...facts("live out")].map((name) => name.slice(1)).join(" ");
    const box = svg(
      "g",
      { class: facts("in loops").length ? "block in-loop" : "block", "data-live": live },
      svg("rect", { x: x - width / 2, y: y(boxes[index]) - BOX_HEIGHT / 2, width, height: BOX_HEIGHT, rx: 5 }),
      svg("text", { x, y: y(boxes[index]) }, `@${block.name}`),
    );
    box.addEventListener("click", () => {
      for (const part of document.querySelectorAll(`[data-block="${CSS.escape(block.name)}"]`)) reveal(part);
    });
    return box;
  });
  const all = layers.flat();
  const left = Math.min(...all.map((it) => it.x - it.width / 2)) - 10;
  const [width, height] = [
    Math.max(...all.map((it) => it.x + it.width / 2)) + 24 - left,
    layers.length * LAYER_HEIGHT - 18,
  ];
  const head = { id: "arrow", viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" };
  const arrow = svg("marker", head, svg("path", { d: "M0 0 L8 4 L0 8z" }));
  return svg("svg", { viewBox: `${left} -16 ${width} ${height}`, width, height }, arrow, paths, drawn);
}

/** @param {Block} block @param {Map<string, string[]>} versions */
function drawFacts(block, versions) {
  const wanted = block.facts.filter(([heading, items]) => items.length || heading.startsWith("live"));
  const rows = wanted.flatMap(([heading, items]) => [
    html("dt", {}, heading),
    html("dd", {}, markIl(items.join(" ") || "\u2205", versions)),
  ]);
  const heading = html("h4", { class: "label" }, `@${block.name}`);
  return html("div", { class: "facts", "data-block": block.name }, heading, html("dl", {}, rows));
}
