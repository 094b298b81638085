// Frame: live view with its aids, the exposure, and a test shot's raw histogram.

import { enable, field, fill, h, link, notice, panel, tick } from "../dom.js";
import { liveView, usualLights } from "../live-view.js";
import { failure, warning } from "../outcomes.js";
import { act, canShoot, get, isUnderWay, lastTask, session } from "../session.js";

const FRACTIONS = [1000, 800, 640, 500, 400, 320, 250, 200, 160, 125, 100, 80, 60, 50, 40, 30, 25, 20, 15, 13, 10, 8, 6, 5, 4, 3];
const SETTINGS = {
  shutter_s: ["Shutter", [...FRACTIONS.map((n) => 1 / n), 0.4, 0.5, 0.6, 0.8, 1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10, 15, 30],
    (s) => (s < 0.35 ? `1/${Math.round(1 / s)} s` : `${+s.toFixed(1)} s`)],
  f_number: ["Aperture", [1.4, 1.8, 2, 2.8, 3.5, 4, 4.5, 5, 5.6, 6.3, 7.1, 8, 9, 10, 11, 13, 14, 16, 22, 32], (n) => `f/${n}`],
  iso: ["ISO", [50, 64, 100, 125, 160, 200, 250, 320, 400, 640, 800, 1600, 3200, 6400], String],
};
const FRAMES = { noflash: "No flash", flash: "Flash", white: "White light" };

export function frame(root, signal) {
  const lit = new Set(usualLights());
  const swatch = (colour) => h("span.swatch", { style: `background: ${colour}` });
  const [peaking, clipping] = [tick([swatch("#0f6"), "Peaking"], { checked: true }), tick([swatch("#f0f"), "Clipping"], { checked: true })];
  const figures = h("span.quiet.end");
  const stage = liveView(signal, {
    frameMs: 80,
    lit: () => [...lit],
    aids: () => ({ peaking: peaking.control.checked, clipping: clipping.control.checked }),
    measured: ({ sharpness, clipped }) => (figures.textContent = `Sharpness ${sharpness} · Clipped ${clipped}`),
  });
  const { lamps } = session.overview.rig;
  const switches = lamps.map(({ place, name }) => h("button", { "aria-pressed": lit.has(place), onclick() {
    lit.delete(place) || lit.add(place);
    this.ariaPressed = lit.has(place);
  } }, name));
  const lights = lamps.length ? h(".choices", { role: "group", "aria-label": "Lights on in live view" }, switches) : h("span.quiet", "Switch the lights on by hand.");
  const [settings, levels, fault, trial] = [h(".thirds"), h(".stack.tight"), h(""), h(".stack.tight")];
  const shots = [h("button", { onclick: () => act("test-shot", { automatic: true }) }, "Auto exposure"), h("button", { onclick: () => act("test-shot") }, "Test shot")];
  root.append(
    h("section.column", stage, h(".row.toolbar", lights, peaking, clipping, figures)),
    panel([h("h1", "Frame and focus"), h("p.quiet", "Focus on an object until it turns green."), settings, levels, h(".thirds", shots), fault, trial],
      link("calibrate", "Next: Calibrate")));

  let metered;
  return () => {
    const [{ rig, trial: path }, task] = [session.overview, lastTask("frame")];
    for (const button of shots) enable(button, canShoot());
    fill(settings, [rig.exposure, session.refusal], () => Object.entries(rig.exposure).map(setting));
    fill(levels, [rig.lamps, session.refusal], () => rig.lamps.map(level));
    fill(fault, task?.state, () => failure(task));
    if (path && path !== metered && !isUnderWay(task)) {
      get("trial", { path: (metered = path) }).then(histograms, (error) => notice("bad", error.message)).then((parts) => fill(trial, path, () => parts));
    }
  };
}

function setting([name, now]) {
  const [label, steps, spelt] = SETTINGS[name];
  const values = now ? [now, ...steps.filter((step) => spelt(step) !== spelt(now))].sort((a, b) => a - b) : steps;
  const onchange = ({ target }) => target.value && act("set-exposure", { [name]: Number(target.value) });
  return field(label, h("select", { onchange }, !now && h("option", { value: "" }, "As set"),
    values.map((value) => h("option", { value, selected: value === now }, spelt(value)))));
}

function level({ place, name, level }) {
  const output = h("output", `${Math.round(100 * level)}%`);
  return h("label.level", name, h("input", {
    type: "range", min: 4, max: 100, value: 100 * level, "aria-label": `Level of ${name}`,
    oninput: ({ target }) => (output.textContent = `${target.value}%`),
    onchange: ({ target }) => act("set-exposure", { levels: { [place]: target.value / 100 } }),
  }), output);
}

function histograms({ settings, stops, frames, warnings }) {
  const curve = (counts, channel) => h("polygon", {
    fill: ["#e33", "#2b2", "#36f"][channel],
    points: ["0,1", ...counts.flatMap((count, bin) => [bin, bin + 1].map((x) => `${x / counts.length},${1 - 0.95 * count}`)), "1,1"].join(" "),
  });
  return [
    h("h2", "Raw histogram"),
    h(".thirds", frames.map(({ role, histogram, clipped }) => h("figure",
      h("svg.histogram", { viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img", "aria-label": `Raw histogram: ${FRAMES[role]}` }, histogram.map(curve)),
      h("figcaption.small", FRAMES[role], h("br"), h(`span.${clipped > 0.005 ? "status-bad" : ""}`, `${(100 * clipped).toFixed(1)}% clipped`))))),
    h("p.quiet.small", `At ${settings}. Each spans ${stops} stops.`),
    warnings.map(warning),
  ];
}
