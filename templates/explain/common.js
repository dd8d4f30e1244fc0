// @ts-check
// The record's types, and the elements that every column uses. Text from the input only ever becomes a text node.
"use strict";

/**
 * @typedef {{file: string, target: string, level: number, goals: string[], rules: Record<number, Rule>,
 *   functions: Explained[]}} Explanation
 * @typedef {{place: string, text: string}} Rule
 * @typedef {{name: string, variables: Record<string, string>, stages: Stage[], code: Code | null}} Explained
 * @typedef {{pass: string, text?: string, blocks?: Block[]}} Stage
 * @typedef {{name: string, successors: string[], facts: [string, string[]][]}} Block
 * @typedef {{values: Record<number, string[]>, trees: Tree[], allocated: MachineBlock[], peepholes: Peephole[],
 *   finished: Instruction[], assembly: string}} Code
 * @typedef {{block: string, nodes: TreeNode[], steps: [number, number][], instructions: Instruction[]}} Tree
 * @typedef {{op: string, type: string, kids: number[], leaf: string, name: string | null, held: boolean, need: number,
 *   choices: ([number, number | null] | null)[]}} TreeNode
 * @typedef {{name: string, onEdge: boolean, frequency: number, params: number[], edges: {to: number, args: number[]}[],
 *   instructions: Instruction[]}} MachineBlock
 * @typedef {{kind: string, pieces: (string | Register)[], rule: number | null, block?: string, reads?: Access[],
 *   writes?: Access[]}} Instruction
 * @typedef {{register: string | null, values: number[], tied: boolean}} Register
 * @typedef {[string, number[]]} Access a register or slot, and the virtual registers whose value is there
 * @typedef {{rule: number, before: Instruction[], after: Instruction[]}} Peephole
 * @typedef {Node | string | null | undefined | false} Child
 */

/** @param {string} selector @returns {HTMLElement} */
const select = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** @type {Explanation} */
const report = JSON.parse(select("#report").textContent ?? "");

/**
 * @template {Element} E
 * @param {E} element @param {Record<string, string | number | undefined>} attributes @param {Child[]} children
 * @returns {E}
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) element.setAttribute(name, `${value}`);
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @param {string} tag @param {Record<string, string | number | undefined>} attributes @param {(Child | Child[])[]} children */
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children.flat());

/** @param {string} tag @param {Record<string, string | number | undefined>} attributes @param {(Child | Child[])[]} children */
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children.flat());

/** @param {string} text */
const note = (text) => html("p", { class: "note" }, text);

/** The width of a character in a drawing, in pixels. */
const CHARACTER = 7;

/** Neighbouring numbers get hues far apart. @param {number} index */
const tint = (index) => `--hue: ${Math.round(205 + 137.5 * index) % 360}`;

/**
 * @template K, V
 * @param {Map<K, V>} map @param {K} key @param {V} empty @returns {V}
 */
function entry(map, key, empty) {
  if (!map.has(key)) map.set(key, empty);
  return /** @type {V} */ (map.get(key));
}

/** Text that stands for these values, and follows them when it is pressed. @param {string} text @param {string[]} values */
const valueSpan = (text, values) =>
  html(
    "span",
    { class: "value", tabindex: 0, "data-values": values.join(" "), title: values.map(shown).join(", ") },
    text,
  );

/** A virtual register that holds no value of the IR is followed as `#n`. @param {string} value */
const shown = (value) => (value.startsWith("#") ? `v${value.slice(1)}` : `%${value}`);

/** @param {Code} code @param {number[]} registers @returns {string[]} */
const valuesOf = (code, registers) => [
  ...new Set(registers.flatMap((it) => (code.values[it]?.length ? code.values[it] : [`#${it}`]))),
];

/**
 * IL, with its values and labels marked.
 * @param {string} text @param {Map<string, string[]>} versions those of each variable
 * @returns {Child[]}
 */
function markIl(text, versions) {
  return text.split(/("(?:[^"\\]|\\.)*"|[%@][\w.]+)/).map((part, index) => {
    if (index % 2 === 0 || part.startsWith('"')) return part;
    const name = part.slice(1);
    return part.startsWith("@")
      ? html("span", { class: "label" }, part)
      : valueSpan(part, [name, ...(versions.get(name) ?? [])]);
  });
}

/** @param {number | null} rule @returns {string | undefined} */
const ruleTitle = (rule) => (rule === null ? undefined : `${report.rules[rule].place}  ${report.rules[rule].text}`);

/** A rule's left side and its line. @param {number} rule @param {number} [hue] */
function ruleItem(rule, hue) {
  const { place, text } = report.rules[rule];
  const look = hue === undefined ? {} : { class: "tinted", style: tint(hue) };
  return html(
    "li",
    look,
    html("span", {}, text),
    html("span", { class: "place", title: place }, place.replace(/^machines\//, "")),
  );
}

/** @param {Code} code @param {Instruction} instruction @returns {Child[]} */
function markInstruction(code, instruction) {
  const last = instruction.pieces.length - 1;
  return instruction.pieces.map((piece, index) => {
    if (typeof piece === "string") {
      const text = index === last ? piece.trimEnd() : piece;
      return (index === 0 ? text.trimStart() : text).replaceAll("\n\t", "\n").replaceAll("\t", " ");
    }
    const values = valuesOf(code, piece.values);
    // An operand that is read and then overwritten shows both of its values.
    const virtual = piece.values
      .map((it) => shown(valuesOf(code, [it])[0]))
      .reverse()
      .join("\u2192");
    return values.length ? valueSpan(piece.register ?? virtual, values) : piece.register;
  });
}

/** @param {Code} code @param {Instruction} instruction @param {string} [look] */
const instructionLine = (code, instruction, look) =>
  html("div", { class: look, title: ruleTitle(instruction.rule) }, markInstruction(code, instruction));
