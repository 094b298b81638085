// Refine: draw a mask or a crop, set the scale, mark a light's own spot, and solve again.

import { choices, enable, field, fill, h, link, panel, tick } from "../dom.js";
import { markingStage } from "../marking.js";
import { failure, verdict } from "../outcomes.js";
import { act, ask, get, isUnderWay, keep, lastTask, recall, session } from "../session.js";
import { shapesOf, toolsFor } from "./refine-tools.js";

const SAVE_MS = 300;

export function refine(root, signal) {
  const usable = () => session.overview.sets.filter((set) => set.picture && set.is_complete && set.kinds.length);
  const current = () => usable().find((set) => set.name === recall("chosen")) ?? usable()[0];
  let shown, update;
  return () => {
    if (!update || shown !== current()?.name) {
      shown = current()?.name;
      root.replaceChildren();
      update = shown ? editor(root, signal, shown, usable) : nothingYet(root);
    }
    update();
  };
}

function nothingYet(root) {
  root.append(h(".stage", h(".hint", "Nothing to refine yet")),
    panel([h("h1", "Refine"), h("p", "Scan an object, or bring in photographs under Review. You can then mask, crop and scale it here.")], link("review", "Go to Review")));
  return () => {};
}

function editor(root, signal, name, usable) {
  const set = () => usable().find((each) => each.name === name);
  let [kind, tool, drawn, tools, timer] = [set().kinds[0], "keep"];
  const view = markingStage("The photograph, to draw on", (point, first) => tools && change(() => tools[tool].drag(point, first)));

  // The drawing is stored as it grows, so that a reload loses none of it.
  function save() {
    clearTimeout(timer);
    timer = null;
    const body = JSON.stringify({ name, refinement: drawn });
    return ask("do/draw", { method: "POST", body, keepalive: body.length < 60_000 }).then(() => true, (error) => void (session.refusal = error.message));
  }
  function saveSoon() {
    clearTimeout(timer);
    timer = setTimeout(save, SAVE_MS);
  }
  addEventListener("pagehide", () => timer && save(), { signal });
  const redraw = () => view.mark(() => shapesOf(drawn, view.size), tools[tool].handles(), saveSoon);
  function change(edit) {
    edit();
    saveSoon();
    redraw();
    update();
  }
  Promise.all([get("refinement", { name }), view.load(set().picture)]).then(([stored, loaded]) => {
    if (!loaded) return;
    tools = toolsFor((drawn = stored), view);
    [length.value, alone.control.checked] = [drawn.scale?.length_mm ?? "", drawn.flash_alone];
    redraw();
    update();
  }, (error) => (session.refusal = error.message));

  const length = h("input", { type: "number", min: 0.001, step: "any", required: true,
    oninput: () => change(() => (drawn.scale.length_mm = length.valueAsNumber > 0 ? length.valueAsNumber : null)) });
  const lengthField = field("Length between the points (mm)", length);
  const alone = tick("The other lights were off for the flash", { onchange: ({ target }) => change(() => (drawn.flash_alone = target.checked)) });
  const solve = h("button.primary", { async onclick() {
    if (drawn.scale && !length.reportValidity()) return;
    if (await save()) await act("solve", { name, kind });
    keep("chosen", name);
    keep("kind", kind);
  } }, "Solve again");
  const [picker, kinds, toolbar, advice, outcome] = [h(""), h(""), h(".stack.tight"), h("p.quiet"), h(".stack.tight")];
  root.append(view.stage, panel([h("h1", "Refine"), picker, kinds, toolbar, lengthField, alone, outcome], [link("review", "Review", false), solve]));

  function update() {
    const [{ results, kinds: offered, is_shot }, task] = [set(), lastTask(`set ${name}`)];
    const result = results.find((each) => each.kind === kind);
    const titles = usable().map((each) => [each.name, each.title]);
    const onchange = ({ target }) => (keep("chosen", target.value), session.changed());
    fill(picker, titles, () => field("Set", h("select", { onchange }, titles.map(([value, title]) => h("option", { value, selected: value === name }, title)))));
    const pickKind = (chosen) => pickTool("keep", (kind = chosen));
    fill(kinds, kind, () => offered.length > 1 && choices("What to make", offered.map((each) => [each, each === "separate" ? "Separate its lights" : "Solve its shape"]), kind, pickKind));
    fill(toolbar, [kind, tool, Boolean(tools)], () => tools && [
      h("h2", "Tool"),
      choices("Tool", ["keep", "drop", "crop", kind === "separate" ? "spot" : "scale"].map((each) => [each, tools[each].title]), tool, pickTool),
      Object.assign(advice, { textContent: `${tools[tool].advice} Arrow keys move a point.` }),
      h(".thirds", h("button", { onclick: () => (change(tools[tool].add), view.focusLastHandle()) }, tools[tool].adds), h("button", { onclick: () => change(tools[tool].clear) }, "Clear")),
    ]);
    lengthField.hidden = !drawn?.scale;
    if (!drawn?.scale) length.value = "";
    alone.hidden = is_shot || offered.length < 2;
    enable(solve, Boolean(tools) && !isUnderWay(task));
    fill(outcome, [result, task?.state, task?.number], () => [h("h2", "Result"),
      isUnderWay(task) ? h("p.quiet", `${task.title}…`) : [failure(task), result ? verdict(result) : h("p.quiet", "Not solved yet.")]]);
  }
  function pickTool(chosen) {
    tool = chosen;
    if (tools) redraw();
    update();
  }
  return update;
}
