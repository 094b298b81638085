// Scan: name the object, press once, and see its preview and checks while the next is put in place.

import { choices, enable, field, fill, h, link, notice, panel, tick } from "../dom.js";
import { liveView } from "../live-view.js";
import { failure, shelf, tileOf, verdict, warning } from "../outcomes.js";
import { act, address, canShoot, isUnderWay, keep, lastTask, recall, session } from "../session.js";
import { makeZoomable } from "../viewers.js";

export function scan(root, signal) {
  const text = (key, attributes) => h("input", { type: "text", value: recall(key, ""), oninput: ({ target }) => keep(key, target.value),
    onkeydown: (event) => event.key === "Enter" && press(), ...attributes });
  const option = (key, label) => tick(label, { checked: recall(key, false), onchange: ({ target }) => keep(key, target.checked) });
  const [name, note] = [text("name", { placeholder: "object", maxlength: 100 }), text("note", { maxlength: 2000 })];
  const options = [option("auto", "Find each object's own exposure"), option("ambient", "Subtract the room's light"), option("repeats", "Average four shots, for a dark object")];
  const shoot = h("button.primary", { "aria-keyshortcuts": "Space", onclick }, "Scan", h("kbd", { "aria-hidden": true }, "Space"));
  async function onclick() {
    enable(shoot, false);
    const [auto_exposure, ambient, averaged] = options.map((label) => label.control.checked);
    const made = await act("scan", { name: name.value, note: note.value, auto_exposure, ambient, repeats: averaged ? 4 : 1 });
    if (made) choose(made);
  }
  function press() {
    shoot.focus();
    shoot.click();
  }
  addEventListener("keydown", (event) => {
    if (event.key !== " " || event.target.closest("input, button, select, summary")) return;
    event.preventDefault();
    if (!event.repeat) press();
  }, { signal });

  const [live, image, tag] = [liveView(signal), h("img", { alt: "The normals of the latest scan" }), h("span.tag")];
  const preview = h(".stage", { tabindex: 0, role: "group", "aria-label": "Preview" }, h(".frame", { style: "--aspect: 1.5" }, image), tag);
  image.onload = () => image.parentElement.style.setProperty("--aspect", image.naturalWidth / image.naturalHeight);
  makeZoomable(preview);
  const [views, sets, outcome, open] = [h(""), h(".shelf.along"), h(".stack.tight"), link("review", "Review", false)];
  root.append(
    h("section.column", live, preview, h(".row.spread.toolbar", views, h("span.quiet", "Scan the next object as soon as the camera is free.")), sets),
    panel([h("h1", "Scan"), field("Object's name", name), h("details", h("summary", "Note and options"), h(".stack.tight", field("Note", note), options)), outcome], [open, shoot]));

  let wantsLive = true;
  function choose(key) {
    keep("chosen", key);
    wantsLive = false;
    update();
  }
  function update() {
    const shot = session.overview.sets.filter((set) => set.is_shot);
    const chosen = recall("chosen", shot[0]?.name);
    const [set, task] = [shot.find((each) => each.name === chosen), lastTask(`set ${chosen}`)];
    const result = set?.results[0] ?? set?.preview;
    const file = result?.files.find((each) => each === "normals.png");
    const source = file && address("file", { path: `${result.path}/${file}`, made: result.made });
    if (source && image.getAttribute("src") !== source) image.src = source;
    tag.textContent = set ? `${set.title} · ${result === set.preview ? "preview" : "normals"}` : "";
    live.hidden = !(preview.hidden = wantsLive || !source);
    open.hidden = !set;
    enable(shoot, canShoot());
    const view = (isLive) => ((wantsLive = isLive), update());
    fill(views, [Boolean(source), live.hidden], () => source && choices("Picture", [[true, "Live"], [false, "Normals"]], !live.hidden, view));
    const tiles = shot.map(tileOf);
    fill(sets, [tiles, chosen], () => shelf(tiles, chosen, choose));
    const unmeasured = session.overview.measured.filter((row) => row.state === "placeholder");
    fill(outcome, [set, task?.state, task?.number, unmeasured], () => {
      if (!set) return [failure(task), unmeasured.length ? notice("warn", "This bench is not calibrated yet, so its meshes would be wrong. ", h("a", { href: "#calibrate" }, "Calibrate it"), " first.")
        : h("p.quiet", "Put the object in place, and press Scan. Leave it there until its checks appear here.")];
      return [
        h("h2", set.title), set.note && h("p.quiet", set.note), isUnderWay(task) && h("p.quiet", result ? "This is the preview. The mesh is on its way." : `${task.title}…`), failure(task),
        !set.is_complete && !isUnderWay(task) && [h("p", "It was cut short, and keeps its frames. With the object still in place:"), h("button", { onclick: () => act("resume", { name: set.name }) }, "Resume")],
        result ? verdict(result, { open: true }) : set.warnings.map(warning),
      ];
    });
  }
  return update;
}
