// The tools of Refine. Each changes `drawn`, which is the set's refinement as the server stores it.

import { h } from "../dom.js";
import { handlesOn } from "../marking.js";

// An outline drawn by hand has too many points to give each a handle.
const MOST_HANDLES = 24;
const MOST_SPOTS = 3;
// Where points that are added by keyboard first appear, as shares of the picture.
const STARTS = [[0.3, 0.25], [0.7, 0.25], [0.7, 0.75], [0.3, 0.75]];

/** Each tool has `drag(point, first)`, `add()` for the keyboard, `handles()` and `clear()`. */
export function toolsFor(drawn, view) {
  let [open, began] = [];
  const isNear = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) < view.size[0] / 150;
  const outline = (keeps, title, advice) => {
    const points = () => (open?.keeps === keeps ? open : drawn.outlines[drawn.outlines.push((open = { keeps, points: [] })) - 1]).points;
    let isFreehand = false;
    return {
      title, advice, adds: "Add a corner",
      drag(point, first) {
        if (first && isFreehand) open = null;
        if (!first && isNear(point, points().at(-1))) return;
        isFreehand = !first;
        points().push(point);
      },
      add: () => points().push(view.at(...STARTS[points().length % STARTS.length])),
      handles: () => drawn.outlines.flatMap((each) => (each.keeps === keeps && each.points.length <= MOST_HANDLES ? handlesOn(each.points, "Corner") : [])),
      clear() {
        [open, drawn.outlines] = [null, drawn.outlines.filter((each) => each.keeps !== keeps)];
      },
    };
  };
  /** A drag from one point to another. A click alone changes nothing. */
  const stretching = (set) => (point, first) => (first ? (began = point) : isNear(began, point) || set([began, point]));
  let isFirstEnd = true;
  return {
    keep: outline(true, "Keep", "Drag round the object, or click its corners one by one."),
    drop: outline(false, "Erase", "Drag round what to leave out, such as a stand or a label."),
    crop: {
      title: "Crop", advice: "Drag a box round what to keep.", adds: "Add a box",
      drag: stretching((ends) => (drawn.crop = ends)),
      add: () => (drawn.crop = [view.at(...STARTS[0]), view.at(...STARTS[2])]),
      handles: () => handlesOn(drawn.crop ?? [], "Crop corner"),
      clear: () => (drawn.crop = null),
    },
    scale: {
      title: "Scale", advice: "Click two points that are a known length apart, and type that length.", adds: "Add two points",
      drag(point, first) {
        const starts = first && (isFirstEnd || !drawn.scale);
        if (!starts && isNear(drawn.scale.ends[0], point)) return;
        drawn.scale = { ...drawn.scale, ends: [starts ? point : drawn.scale.ends[0], point] };
        isFirstEnd = !starts;
      },
      add: () => (drawn.scale = { ...drawn.scale, ends: [view.at(0.3, 0.5), view.at(0.7, 0.5)] }),
      handles: () => handlesOn(drawn.scale?.ends ?? [], "Scale point"),
      clear: () => (drawn.scale = null),
    },
    spot: {
      title: "Spot", advice: "Click a spot that one light has to itself, where the others are in shadow. One for each light, up to three.", adds: "Add a spot",
      drag(point, first) {
        drawn.spots = [...(first ? drawn.spots : drawn.spots.slice(0, -1)), point].slice(-MOST_SPOTS);
      },
      add: () => (drawn.spots = [...drawn.spots, view.at(0.5, 0.5)].slice(-MOST_SPOTS)),
      handles: () => handlesOn(drawn.spots, "Spot", (index) => index + 1),
      clear: () => (drawn.spots = []),
    },
  };
}

/** All that is drawn, as shapes over the picture. */
export function shapesOf({ outlines, crop, scale, spots }, [width, height]) {
  const box = ([x1, y1], [x2, y2]) => `M${x1} ${y1}H${x2}V${y2}H${x1}z`;
  return [
    outlines.map(({ keeps, points }) => h(`polygon.${keeps ? "keep" : "drop"}`, { points: points.join(" ") })),
    crop && [h("path.shade", { d: box([-1, -1], [width, height]) + box(...crop) }), h("path", { d: box(...crop) })],
    scale && h("path", { d: `M${scale.ends[0]}L${scale.ends[1]}`, stroke: "#ffd54a" }),
    spots.map(([cx, cy]) => h("circle", { cx, cy, r: width / 200 })),
  ];
}
