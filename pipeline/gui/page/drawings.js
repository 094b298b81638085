// Small pictures of each kind of bench, and of what to place for each calibration.

import { h } from "./dom.js";

const LINE = { fill: "none", stroke: "var(--quiet)", "stroke-width": 1.5 };
const LEDS = ["#e5484d", "#30a46c", "#3e7bfa"];
const PATCHES = `735244 c29682 627a9d 576c43 8580b1 67bdaa d67e2c 505ba6 c15a63 5e3c6c 9dbc40 e0a32e
  383d96 469449 af363c e7c71f bb5695 0885a1 f3f3f2 c8c8c8 a0a0a0 7a7a79 555555 343434`.split(/\s+/);

const dot = (cx, cy, r, fill) => h("circle", { cx, cy, r, fill });
const round = (count, radius, size, turn) => Array.from({ length: count }, (_, n) => {
  const angle = turn + (2 * Math.PI * n) / count;
  return dot(32 + radius * Math.cos(angle), 32 + radius * Math.sin(angle), size, LEDS[n % 3]);
});
const lens = (dashes) => [h("circle", { cx: 32, cy: 32, r: 8, ...LINE, "stroke-dasharray": dashes }), dot(32, 32, 3.5, "var(--quiet)")];
const bolt = () => h("path", { d: "M34 4l-7 11h5l-2 8 8-12h-5z", fill: "#e0a32e" });
const lamps = (radius) => round(3, radius, 4.5, (7 * Math.PI) / 6);

export const benchDrawing = (kind) => h("svg", { viewBox: "0 0 64 64", "aria-hidden": true }, {
  bench: () => [lens(), round(9, 13.5, 2, 0), lamps(27)],
  flash: () => [lens(), bolt(), lamps(27)],
  near: () => [lens(), lamps(17)],
  room: () => [lens(), bolt(), h("path", { d: "M5 22v32h54V22", ...LINE })],
  "simulated-ring": () => [h("rect", { x: 2, y: 8, width: 60, height: 46, rx: 4, ...LINE }), h("path", { d: "M22 60h20", ...LINE }), lens(), round(9, 13.5, 2, 0)],
  files: () => [h("path", { d: "M5 14h20l5 6h29v32H5z", ...LINE }), h("path", { d: "M15 45l11-13 8 9 5-5 9 9z", fill: "var(--quiet)" })],
}[kind]());

const card = () => h("rect", { x: 56, y: 9, width: 128, height: 82, rx: 2, fill: "#fafafa", stroke: "#0003" });
const ball = (x, y, r) => [dot(x, y, r, "#161616"), dot(x - r / 3, y - r / 3, r / 8, "#fff")];
const span = (from, to, y, label) => [
  h("path", { d: `M${from} ${y - 3}v6m0-3H${to}m0-3v6`, ...LINE, stroke: "var(--accent)" }),
  h("text", { x: to + 5, y: y + 3 }, label),
];
const chart = () => [
  h("rect", { x: 66, y: 18, width: 108, height: 74, rx: 2, fill: "#161616" }),
  PATCHES.map((colour, n) => h("rect", { x: 70.5 + 17 * (n % 6), y: 22.5 + 17 * Math.floor(n / 6), width: 14, height: 14, fill: `#${colour}` })),
];
const filter = (turn) => h("g", { transform: `translate(27 50) rotate(${turn})` },
  h("circle", { r: 15, ...LINE }), h("path", { d: "M-8-10v20M0-13v26M8-10v20", ...LINE, "stroke-width": 1 }), dot(0, -19, 2.5, "var(--accent)"));

export const targetDrawing = (target, rig, label) => h("svg.drawing", { viewBox: "0 0 240 100", role: "img", "aria-label": label }, {
  lights: () => [card(), rig.has_polarisers && filter(90),
    rig.is_near ? [[82, 28], [82, 72], [158, 28], [158, 72]].map((at) => ball(...at, 12)) : [ball(120, 50, 24), h("path", { d: "M120 26h76M120 74h76", ...LINE, "stroke-width": 0.5 }),
      h("path", { d: "M193 26v48", ...LINE, stroke: "var(--accent)" }), h("text", { x: 198, y: 53 }, "diameter")]],
  polarisers: () => [card(), filter(0), dot(120, 50, 24, "#161616")],
  flat: () => [card(), h("rect", { x: 69, y: 17, width: 102, height: 66, ...LINE, stroke: "#1659c0", "stroke-dasharray": "4 3" }),
    h("text", { x: 120, y: 53, "text-anchor": "middle", style: "fill: #1659c0" }, "the frame")],
  chart: () => [chart(), span(77.5, 94.5, 10, "pitch")],
  flash: chart,
}[target]());
