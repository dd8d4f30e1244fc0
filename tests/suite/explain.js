// What the tests of explain.rs do in the page.

/** @param {string} selector @returns {string[]} */
const texts = (selector) => [...document.querySelectorAll(selector)].map((element) => element.textContent ?? "");

/** @param {string} selector @param {string} text */
function press(selector, text) {
  const found = [...document.querySelectorAll(selector)].find((element) => element.textContent === text);
  if (!found) throw new Error(`no ${selector} says ${text}`);
  found.dispatchEvent(new MouseEvent("click", { bubbles: true }));
}

/** @param {(column: Element) => unknown} test @returns {string[]} */
const columnsWhere = (test) => [...document.querySelectorAll(".column")].filter(test).map((column) => column.id);

/** @returns {object} */
function followItem() {
  const lit = () => columnsWhere((column) => column.querySelector(".body .followed"));
  const blocks = texts("#graph svg .block text");
  const [edges, backEdges] = [texts("#graph .edge").length, texts("#graph .edge.back").length];
  const liveIntoTake = texts('#graph .facts[data-block="take"] dd:first-of-type .value').sort();
  press("#passes button", "ssa");
  const [addedBySsa, before] = [texts("#passes .added"), lit()];
  press("#passes .value", "%item");
  const after = lit();
  document.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
  return {
    blocks,
    edges,
    backEdges,
    liveIntoTake,
    addedBySsa,
    rule: texts("#trees .place")[0],
    before,
    after,
    cleared: lit(),
  };
}

/** @returns {object} */
function readNames() {
  return {
    function: texts("#functions option")[0],
    file: texts("#file")[0],
    withCallee: columnsWhere((column) => column.textContent?.includes("<b>&amp;")),
    injected: document.querySelectorAll("img, b, i").length,
  };
}

/** Leaves the probe's result in the document. @param {() => object} probe */
function answer(probe) {
  const output = document.body.appendChild(document.createElement("output"));
  output.id = "answer";
  try {
    output.textContent = JSON.stringify(probe());
  } catch (error) {
    output.textContent = JSON.stringify({ error: String(error) });
  }
}
