// Calibrate: one target after another. Each is placed under live view, shot, and shown with what was detected.

import { choices, enable, field, fill, h, link, panel } from "../dom.js";
import { targetDrawing } from "../drawings.js";
import { liveView } from "../live-view.js";
import { markingStage } from "../marking.js";
import { failure, verdict } from "../outcomes.js";
import { act, canShoot, isUnderWay, keep, lastTask, recall, session } from "../session.js";
import { detected } from "./detected.js";

const TARGETS = {
  lights: { title: "Ball", size: "Ball's diameter (mm)", place: (rig) =>
    `Put ${rig.is_near ? "two to four glossy black balls, far apart," : "a glossy black ball"} on a white card where the object will be.${rig.has_polarisers ? " Turn the lens's filter by 90°, so that highlights show." : ""}` },
  polarisers: { title: "Polarisers", place: () => "Leave the ball in place. Turn the lens's filter back, until the highlight is darkest." },
  flat: { title: "Card", place: () => "Fill the frame with a plain, matt white card, square to the lens, where the object will be." },
  chart: { title: "Chart", size: "Pitch of the patches (mm)", place: () => "Lay a 24-patch ColorChecker where the object will be, square to the lens. Measure from one patch's centre to the next." },
  flash: { title: "Chart", place: () => "Hold a 24-patch ColorChecker square to the lens, where the flash lights it well." },
};
const STATES = { measured: "Measured", given: "Typed in", placeholder: "Placeholder", missing: "Not measured" };

export function calibrate(root, signal, asked) {
  const { rig, targets } = session.overview;
  const names = targets.map((each) => each.target);
  const target = names.includes(asked) ? asked : (targets.find((each) => !each.result) ?? targets[0]).target;
  const [{ title, size, place }, following] = [TARGETS[target], names[names.indexOf(target) + 1]];
  const own = () => session.overview.targets.find((each) => each.target === target);
  const sizeKey = `${rig.name} ${target} size`;
  const millimetres = h("input", { type: "number", min: 0.1, step: "any", required: true, autofocus: !own().result,
    value: recall(sizeKey, own().size_mm), oninput: () => keep(sizeKey, millimetres.valueAsNumber),
    onkeydown: (event) => event.key === "Enter" && shoot.click() });
  const withSize = (action, more) => (!size || millimetres.reportValidity()) && act(action, { target, size_mm: size && millimetres.valueAsNumber, ...more });

  const [live, view] = [liveView(signal, { target }), markingStage("What was detected")];
  const [tabs, bar, outcome, measured] = [h(""), h(".row.toolbar"), h(".stack.tight"), h("ul.card.marked.across", { "aria-label": "What is measured on this bench" })];
  const drawing = targetDrawing(target, rig, place(rig));
  const shoot = h("button", { onclick: () => withSize("shoot-target") });
  const next = following ? link(`calibrate/${following}`, `Next: ${TARGETS[following].title}`) : link("scan", "Next: Scan");
  root.append(
    h("section.column", live, view.stage, bar, measured),
    panel([h("h1", "Calibrate"), tabs, drawing, h("p", place(rig), rig.is_simulated && h("span.quiet", " The simulator does this for you.")),
      size && field(size, millimetres), outcome], [shoot, next]));

  // `shown` is the name of a light whose photograph is on the stage, or null for live view.
  let [shown, seen, marks] = [null];
  const again = h("button.end", { onclick: () => withSize("measure", marks.byHand()) }, "Measure again");
  async function show(name) {
    shown = name;
    update();
    if (name && (await view.load(own().photographs[name]))) marks.show(name);
  }
  function update() {
    const [{ photographs, result }, task] = [own(), lastTask(target)];
    const [lights, isBusy] = [Object.keys(photographs), isUnderWay(task)];
    if (!isBusy && seen !== (seen = JSON.stringify([photographs, result?.made]))) {
      marks = detected(view, own());
      return show((target === "lights" && lights.find((name) => name !== "flash" && name !== "white")) || lights[0] || null);
    }
    live.hidden = !(view.stage.hidden = !shown || task?.lane === "bench" && isBusy);
    drawing.toggleAttribute("hidden", Boolean(task?.error || result?.warnings.length));
    shoot.textContent = lights.length ? "Shoot again" : `Shoot the ${target === "polarisers" ? "ball" : title.toLowerCase()}`;
    shoot.classList.toggle("primary", !result);
    next.classList.toggle("primary", Boolean(result));
    for (const button of [shoot, again]) enable(button, canShoot() && !isBusy);
    const done = session.overview.targets.map((each) => [each.target, `${each.result ? "✓ " : ""}${TARGETS[each.target].title}`]);
    fill(tabs, done, () => choices("Targets", done, target, (name) => (location.hash = `calibrate/${name}`)));
    fill(bar, [lights, shown, seen], () => [
      lights.length && choices("Picture", [[null, "Live"], ...lights.map((name) => [name, name])], shown, show),
      h("span.quiet", shown ? marks.advice : "Place the target so that all of it is in view."), shown && marks.byHand && again]);
    fill(outcome, [result, task?.state], () => (isBusy ? h("p.quiet", `${task.title}…`) : [failure(task), result && verdict(result)]));
    fill(measured, session.overview.measured, () => session.overview.measured.map(({ label, state, on }) =>
      h(`li.${state}`, label, h("span.quiet", state === "given" && rig.is_simulated ? "Simulated" : STATES[state], on && ` ${on}`))));
  }
  return update;
}
