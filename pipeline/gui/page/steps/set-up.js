// Set up: pick a kind of bench, and see what `doctor` finds.

import { enable, field, fill, h, link, notice, panel, prose } from "../dom.js";
import { benchDrawing } from "../drawings.js";
import { failure } from "../outcomes.js";
import { act, canShoot, isUnderWay, lastTask, session } from "../session.js";

// Each has the name that its example rig gives itself.
const BENCHES = [
  ["bench", "Ring bench", "Recommended. Three LEDs, a ring round the lens, and polarisers."],
  ["flash", "Three-LED bench", "Three coloured LEDs, and a xenon flash."],
  ["near", "Near-light bench", "Compact, with the LEDs close to the object."],
  ["room", "DSLR and flash in a room", "Separates a room's own lights. It makes no mesh."],
];
const SIMULATED = ["simulated-ring", "Simulated bench", "Practise every step on a carved medallion."];
const PARTS = ["camera", "controller", "settings", "rig"];

export function setUp(root) {
  const port = (placeholder) => h("input", { type: "text", placeholder, spellcheck: "false" });
  const [camera, controller] = [port("The one camera on USB"), port("Found by its USB id, or /dev/ttyUSB0")];
  const ports = () => ({ camera_port: camera.value.trim(), controller_port: controller.value.trim() });
  const showPorts = ({ rig } = session.overview) => ([camera.value, controller.value] = [rig?.camera_port ?? "", rig?.controller_port ?? ""]);
  showPorts();

  function pick([example, name]) {
    const { rig, rig_fault } = session.overview;
    if (rig?.name === name) return act("connect", ports());
    const question = `Start again with a new rig, for the ${name}? The present rig and its calibration are kept as a .bak file beside it.`;
    if (!(rig || rig_fault) || confirm(question)) act("pick-bench", { example, ...ports() });
  }
  const tile = ([kind, name, text], onclick) => h("button", { onclick }, benchDrawing(kind), h("strong", name), h("span.quiet", text));
  const tiles = [...BENCHES, SIMULATED].map((bench) => tile(bench, () => pick(bench)));
  const offline = tile(["files", "Work on files", "Bring in a pair, or a dome's folder, from disk."], () => (location.hash = "review"));
  const [found, again, next] = [h(".stack"), h("button", { onclick: () => act("connect", ports()) }, "Look for devices"), link("frame", "Next: Frame")];
  root.append(
    h("section.card.stack.welcome", h("h1", "Which bench do you have?"), h(".benches", { style: "grid-template-columns: 1fr 1fr" }, tiles.slice(0, -1)),
      h("h2", "No camera?"), h(".benches", tiles.at(-1), offline),
      h("h2", "Ports ", h("span.quiet", { style: "font-weight: 400" }, "Leave them empty unless a device is not found.")),
      h(".thirds", field("Camera port", camera), field("Controller port", controller))),
    panel([h("h2", "Camera and controller"), found], [again, next]));
  if (session.overview.rig && !lastTask("set-up") && canShoot()) act("connect");

  return () => {
    const [{ rig, rig_fault, findings }, task] = [session.overview, lastTask("set-up")];
    [...BENCHES, SIMULATED].forEach(([, name], index) => {
      tiles[index].ariaCurrent = rig?.name === name;
      enable(tiles[index], canShoot());
    });
    again.hidden = next.hidden = !rig;
    const hasFault = findings.some((finding) => finding.state === "fault");
    again.classList.toggle("primary", hasFault);
    next.classList.toggle("primary", !hasFault);
    enable(again, canShoot());
    fill(found, [findings, rig_fault, task?.state, Boolean(rig)], () => {
      if (rig_fault) return notice("bad", prose(rig_fault));
      if (isUnderWay(task)) return h("p.quiet", "Looking…");
      if (findings.length) return diagnosis(findings);
      return failure(task) || h("p.quiet", `${rig ? "Press Look for devices" : "Pick a bench"}, and what is found shows here, with the remedy for any fault. Turn the camera's dial to M and its lens to MF.`);
    });
  };
}

function diagnosis(findings) {
  const faults = findings.filter((finding) => finding.state === "fault");
  const lacksCamera = faults.some((finding) => finding.part === "camera");
  const parts = new Set([...PARTS, ...findings.map((finding) => finding.part)]);
  return [
    faults.length
      ? notice("bad", h("strong", `${faults.length} fault${faults.length > 1 ? "s" : ""} to mend.`), lacksCamera && " With no camera, try the simulated bench, or work on files.")
      : notice("good", h("strong", "Ready to shoot.")),
    [...parts].map((part) => {
      const own = findings.filter((finding) => finding.part === part);
      const list = h("ul.marked", own.map(({ state, text }) => h(`li.${state}`, h("span", prose(text)))));
      // A new rig's warnings are about calibrating, which is a step of its own.
      if (part === "rig" && !faults.some((fault) => fault.part === part)) return h("details", h("summary", "About the rig"), list);
      return own.length && h(".stack.tight", h("p.eyebrow", part), list);
    }),
  ];
}
