// Shows the step that the address names. A step builds itself in `main`, and returns the function that updates it.

import { showActivity } from "./activity.js";
import { h, link, panel } from "./dom.js";
import { keepUp, refresh, session } from "./session.js";
import { calibrate } from "./steps/calibrate.js";
import { frame } from "./steps/frame.js";
import { refine } from "./steps/refine.js";
import { review } from "./steps/review.js";
import { scan } from "./steps/scan.js";
import { setUp } from "./steps/set-up.js";
import { find } from "./viewers.js";

const STEPS = {
  "set-up": { title: "Set up", build: setUp, isDone: (o) => o.findings.length && o.findings.every((f) => f.state !== "fault") },
  frame: { title: "Frame", build: frame, needsRig: true, isDone: (o) => o.trial },
  calibrate: { title: "Calibrate", build: calibrate, needsRig: true, isDone: (o) => o.targets?.every((target) => target.result) },
  scan: { title: "Scan", build: scan, needsRig: true, isDone: (o) => o.sets.some((set) => set.is_shot && set.results.length) },
  refine: { title: "Refine", build: refine },
  review: { title: "Review", build: review },
};
const main = find("main");
const links = Object.entries(STEPS).map(([name, { title }]) => h("a", { href: `#${name}` }, title));
find("nav").append(...links);

function withoutRig(root, title) {
  const text = "This step needs a bench. Pick one first: the simulated bench needs no hardware.";
  root.append(h(".stage", h(".hint", "No camera yet")), panel([h("h1", title), h("p", text)], link("set-up", "Go to Set up")));
  return () => {};
}

let shown, update, leaving;
session.changed = () => {
  showActivity();
  const { overview } = session;
  if (!overview) return;
  const [asked, part] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(STEPS, asked) ? asked : overview.sets.length ? "review" : "set-up";
  if (name !== asked) history.replaceState(null, "", `#${name}`);
  const step = STEPS[name];
  const lacksRig = Boolean(step.needsRig && !overview.rig);
  if (shown !== `${name} ${part} ${lacksRig}`) {
    shown = `${name} ${part} ${lacksRig}`;
    leaving?.abort();
    leaving = new AbortController();
    main.replaceChildren();
    main.className = "";
    update = lacksRig ? withoutRig(main, step.title) : step.build(main, leaving.signal, part);
    update();
    document.title = `${step.title} · twoshot`;
    (find("[autofocus]", main) ?? Object.assign(find("h1", main), { tabIndex: -1 })).focus();
  }
  update();
  find("#where").textContent = [overview.folder.split(/[/\\]/).pop(), overview.rig?.name].filter(Boolean).join(" · ");
  Object.values(STEPS).forEach((each, index) => {
    links[index].classList.toggle("done", Boolean(each.isDone?.(overview)));
    links[index].ariaCurrent = each === step ? "step" : null;
  });
};
addEventListener("hashchange", () => {
  session.refusal = "";
  session.changed();
  refresh(true);
});
keepUp();
