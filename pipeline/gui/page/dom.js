// Building the page. Text only ever becomes text nodes, so no name or note can become markup.

const SHAPES = new Set(["svg", "g", "circle", "ellipse", "rect", "line", "polygon", "path", "text"]);

/** An element from "tag.class.class", optional attributes and handlers, and its children. */
export function h(name, ...parts) {
  const [tag, ...classes] = name.split(".");
  const element = SHAPES.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  if (tag === "button") element.type = "button";
  for (const [key, value] of Object.entries(parts[0]?.constructor === Object ? parts.shift() : {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key.startsWith("aria-") || (value !== false && value != null)) element.setAttribute(key, value);
  }
  element.append(...nodes(parts));
  return element;
}

const nodes = (parts) => [parts].flat(Infinity).filter(Boolean);
const filledFrom = new WeakMap();

/** Rebuild an element's children only when `key` changes, and leave the focus on the like control. */
export function fill(element, key, build) {
  const text = JSON.stringify([key]);
  if (filledFrom.get(element) === text) return;
  filledFrom.set(element, text);
  const controls = () => [...element.querySelectorAll("a, button, input, select, summary")];
  const focused = controls().indexOf(document.activeElement);
  element.replaceChildren(...nodes(build()));
  (controls()[focused] ?? (focused < 0 ? null : controls().at(-1)))?.focus({ preventScroll: true });
}

/** A message of the server's, with what it has in backticks set as code. */
export const prose = (text) => text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));
export const notice = (tone, ...parts) => h(`.notice.${tone}`, { role: tone === "bad" && "alert" }, ...parts);
export const field = (label, control) => h("label.field", label, control);
export const tick = (label, attributes) => h("label", h("input", { type: "checkbox", ...attributes }), " ", label);
export const panel = (body, actions = []) => h("section.card.panel", h(".stack", body), h(".actions", actions));
export const link = (step, label, primary = true) => h(`a.button.${primary ? "primary" : ""}`, { href: `#${step}` }, label);

/** Unlike a disabled button, one that is merely marked so keeps the keyboard's focus. */
export function enable(button, enabled) {
  button.setAttribute("aria-disabled", !enabled);
}
addEventListener("click", (event) => {
  if (!event.target.closest?.("[aria-disabled=true]")) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

/** A row of buttons of which one is pressed. `options` are [value, label]. */
export function choices(label, options, chosen, choose) {
  const button = ([value, text]) => h("button", { "aria-pressed": value === chosen, onclick: () => choose(value) }, text);
  return h(".choices", { role: "group", "aria-label": label }, options.map(button));
}
