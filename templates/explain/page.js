// The state of the page: a function, a pass, and the values being followed.

/** Scrolls an element's column, and no other, until it shows. @param {Element} element */
function reveal(element) {
  const body = element.closest(".body");
  // A tree that is out of sight has no layout inside it yet.
  const [inner, outer] = [(element.closest(".card") ?? element).getBoundingClientRect(), body?.getBoundingClientRect()];
  if (!body || !outer) return;
  const top = outer.top + (body.querySelector("nav")?.offsetHeight ?? 0);
  if (inner.top < top + 40 || inner.bottom > outer.bottom) body.scrollTop += inner.top - top - (outer.bottom - top) / 5;
}

/** @param {string} column @param {Child[]} children */
function setColumn(column, children) {
  const body = select(`#${column} .body`);
  body.replaceChildren();
  body.scrollTo(0, 0);
  fill(body, {}, children);
}

class View {
  /** @param {Explained} explained */
  constructor(explained) {
    const { code, stages, variables } = (this.explained = explained);
    /** @type {Map<string, string[]>} */
    this.versions = new Map();
    for (const [version, variable] of Object.entries(variables)) entry(this.versions, variable, []).push(version);
    this.differences = differences(stages);
    /** @type {string[]} */
    this.followed = [];
    /** @type {Map<string, Set<string>>} */
    this.homes = new Map();
    if (code) {
      const gaps = occupancy(code.allocated);
      this.homes = homes(code, gaps);
      setColumn("trees", drawTrees(code));
      setColumn("registers", drawRegisters(code, gaps, this.homes));
      setColumn("assembly", drawAssembly(code));
    } else {
      for (const column of ["trees", "registers", "assembly"])
        setColumn(column, [note("Nothing calls this function any more, so it has no code.")]);
    }
    this.showStage(0);
  }

  /** @param {number} index */
  showStage(index) {
    const { stages } = this.explained;
    /** @param {number} stage */
    const choose = (stage) => {
      this.showStage(stage);
      select('#passes [aria-pressed="true"]').focus();
      const change = document.querySelector("#passes .added, #passes .removed");
      if (change) reveal(change);
    };
    setColumn("passes", drawPasses(stages, index, this.differences[index], this.versions, choose));
    const blocks = stages[index].blocks ?? [];
    const hasFacts = blocks.some((block) => block.facts.length);
    const facts = hasFacts
      ? blocks.map((block) => drawFacts(block, this.versions))
      : [note("This function is too large to list facts for each block.")];
    setColumn("graph", [drawGraph(blocks), ...facts]);
    this.follow(this.followed);
  }

  /** @param {string[]} values */
  follow(values) {
    const wanted = new Set((this.followed = values));
    /** A variable is followed with any of its versions. @param {string} name */
    const isWanted = (name) => wanted.has(name) || (this.versions.get(name) ?? []).some((it) => wanted.has(it));
    for (const element of document.querySelectorAll("[data-values], [data-live]")) {
      const names = element.getAttribute("data-values") ?? element.getAttribute("data-live") ?? "";
      element.classList.toggle("followed", names.split(" ").some(isWanted));
    }
    /** @param {{text: string, change: string}} line */
    const touches = ({ text, change }) => change && text.match(/(?<=%)[\w.]+/g)?.some((name) => wanted.has(name));
    document
      .querySelectorAll("#passes nav button")
      .forEach((button, index) => button.classList.toggle("touches", this.differences[index].some(touches)));
    document.body.classList.toggle("following", values.length > 0);
    const words = values.length
      ? [html("strong", {}, values.slice(0, 5).map(shown).join(" ")), this.fate(values)]
      : ["Click a value to follow it across the columns."];
    select("#following").replaceChildren(...words);
  }

  /** @param {string[]} values @returns {string} */
  fate(values) {
    const places = [...new Set(values.flatMap((value) => [...(this.homes.get(value) ?? [])]))];
    if (places.length) return `${places.some(isSlot) ? "was spilled, and lived" : "lived"} in ${places.join(", ")}.`;
    const nodes = this.explained.code?.trees.flatMap((tree) => tree.nodes) ?? [];
    if (nodes.some((node) => node.name !== null && values.includes(node.name)))
      return "was folded into a tile, and needed no register.";
    /** @param {{text: string, change: string}} line */
    const mentions = ({ text }) => text.match(/(?<=%)[\w.]+/g)?.some((name) => values.includes(name));
    const last = this.differences.findLastIndex((lines) => lines.some(mentions));
    const survives = last < 0 || this.differences[last].some((line) => line.change !== "removed" && mentions(line));
    return survives
      ? "needed no register."
      : `was removed by the pass \u201c${this.explained.stages[last].pass}\u201d.`;
  }
}

function start() {
  const chooser = /** @type {HTMLSelectElement} */ (select("#functions"));
  fill(
    chooser,
    {},
    report.functions.map(({ name }) => html("option", {}, `$${name}`)),
  );
  chooser.selectedIndex = Math.max(
    0,
    report.functions.findIndex(({ code }) => code),
  );
  select("#file").textContent = report.file;
  select("#settings").textContent = `${report.target}, -O${report.level}`;
  document.title = `${report.file}: retile explain`;
  let view = new View(report.functions[chooser.selectedIndex]);
  chooser.onchange = () => (view = new View(report.functions[chooser.selectedIndex]));

  /** @param {Event} event */
  const press = (event) => {
    const pressed = /** @type {Element} */ (event.target).closest("[data-values]");
    if (!pressed) return;
    const values = pressed.getAttribute("data-values") ?? "";
    view.follow(values === view.followed.join(" ") ? [] : values.split(" "));
    for (const body of document.querySelectorAll(".body")) {
      const first = body.querySelector(".followed");
      if (first && !body.contains(pressed)) reveal(first);
    }
  };
  document.addEventListener("click", press);
  document.addEventListener("keydown", (event) => {
    if (event.key === "Enter") press(event);
    if (event.key === "Escape") view.follow([]);
  });
  for (const heading of document.querySelectorAll("h2")) {
    heading.title = "Fold or unfold this column";
    heading.onclick = () => heading.parentElement?.classList.toggle("folded");
  }
}

start();
