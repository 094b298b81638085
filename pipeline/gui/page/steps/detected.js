// What a calibration detected, as marks to drag. Where it found nothing, the marks start in the middle.

import { h } from "../dom.js";
import { handlesOn } from "../marking.js";

const CORNER_PATCHES = [0, 5, 23, 18];

/** `show(light)` marks that light's photograph, and `byHand()` gives what to measure again with. */
export function detected(view, progress) {
  if (progress.target === "flat") return { advice: "The card should be plain and even.", show: () => view.mark(() => [], []) };
  return (progress.target === "lights" || progress.target === "polarisers" ? balls : chart)(view, progress);
}

function balls(view, { target, photographs, found, by_hand }) {
  let circles = found.balls?.map(({ centre_px, radius_px }) => ({ centre: [...centre_px], radius: radius_px }));
  let areCirclesByHand = !circles || Boolean(by_hand.circles?.length || by_hand.circle);
  const highlights = Object.fromEntries((found.frames ?? []).map(({ file, highlights_px }) => [file, structuredClone(highlights_px)]));
  const moved = new Set((by_hand.highlights ?? []).map(([file]) => file));

  function show(light) {
    const file = photographs[light].split(/[/\\]/).pop();
    circles ??= [{ centre: view.at(0.5, 0.5), radius: view.size[1] / 5 }];
    if (!highlights[file]?.length) highlights[file] = circles.map(({ centre }) => [...centre]);
    const edge = ({ centre, radius }, side) => [centre[0] + side * radius, centre[1]];
    const rims = circles.flatMap((circle, index) => [
      { label: `Move ball ${index + 1}`, text: "✥", get: () => edge(circle, -1), set: ([x, y]) => (circle.centre = [x + circle.radius, y]) },
      { label: `Size of ball ${index + 1}`, text: "↔", get: () => edge(circle, 1), set: ([x, y]) => (circle.radius = Math.hypot(x - circle.centre[0], y - circle.centre[1])) },
    ]);
    const spots = target === "lights" && found.ball !== "matt" ? handlesOn(highlights[file], "Highlight") : [];
    const noting = (note) => (handle) => ({ ...handle, set: (to) => (note(), handle.set(to)) });
    view.mark(() => circles.map(({ centre: [cx, cy], radius: r }) => h("circle.keep", { cx, cy, r, style: "fill: none" })),
      [...rims.map(noting(() => (areCirclesByHand = true))), ...spots.map(noting(() => moved.add(file)))]);
  }
  const byHand = () => ({
    circles: areCirclesByHand ? circles.map(({ centre, radius }) => [...centre, radius]) : [],
    highlights: [...moved].flatMap((file) => (highlights[file] ?? []).map((point) => [file, ...point])),
  });
  const what = target === "lights" ? "circle or highlight" : "circle";
  return { advice: found.balls ? `Drag a wrong ${what}.` : `Drag the ${what} into place.`, show, byHand };
}

function chart(view, { found }) {
  const centres = found.patch_centres_px;
  let corners = centres && CORNER_PATCHES.map((patch) => [...centres[patch]]);
  function show() {
    corners ??= [view.at(0.3, 0.3), view.at(0.7, 0.3), view.at(0.7, 0.7), view.at(0.3, 0.7)];
    const dots = (centres ?? []).map(([cx, cy]) => h("circle", { cx, cy, r: view.size[0] / 300 }));
    view.mark(() => [h("polygon.keep", { points: corners.join(" "), style: "fill: none" }), dots], handlesOn(corners, "Corner"));
  }
  return { advice: "Each ring belongs on a corner patch. Drag a wrong one.", show, byHand: () => ({ corners }) };
}
