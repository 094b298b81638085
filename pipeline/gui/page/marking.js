// A photograph to zoom, draw on and put handles on. Points are [column, row] of the full-size picture.

import { h } from "./dom.js";
import { get } from "./session.js";
import { addHandle, clamp, findAll, makeZoomable, placeIn } from "./viewers.js";

/** `drag(point, first)` hears drags on the picture, where it is given. */
export function markingStage(label, drag) {
  const [image, overlay, hint] = [h("img", { alt: "" }), h("svg.overlay", { preserveAspectRatio: "none" }), h(".hint")];
  const frame = h(".frame", { style: "--aspect: 1.5" }, image, overlay);
  const stage = h(`.stage.${drag ? "drag" : ""}`, { tabindex: 0, role: "group", "aria-label": label }, frame, hint);
  let path;
  const toPoint = (place) => place.map((share, axis) => Math.round(10 * (clamp(share, 0, 1) * view.size[axis] - 0.5)) / 10);
  // A drag that began on a handle reaches the stage too.
  const dragged = (event) => view.size && !event.target.closest("button") && drag(toPoint(placeIn(frame, event)), event.type === "pointerdown");
  makeZoomable(stage, drag && dragged);

  const view = {
    stage,
    size: null,
    /** Returns whether this photograph is now the one shown. */
    async load(wanted) {
      path = wanted;
      const picture = await get("picture", { path }).catch((error) => ({ error }));
      if (path !== wanted) return false;
      hint.textContent = picture.error?.message ?? "";
      if (picture.error) return false;
      view.size = [picture.width, picture.height];
      image.src = picture.uri;
      frame.style.setProperty("--aspect", picture.width / picture.height);
      overlay.setAttribute("viewBox", `-0.5 -0.5 ${picture.width} ${picture.height}`);
      return true;
    },
    /** A point at these shares of the width and height. */
    at: (...place) => toPoint(place),
    /** Show `shapes()`, and handles {label, text, get, set}. `moved` hears of each change. */
    mark(shapes, handles, moved) {
      for (const old of findAll(".handle", frame)) old.remove();
      const placers = handles.map(({ label, text = "", set }) =>
        addHandle(frame, text, label, (place) => {
          set(toPoint(place));
          draw();
          moved?.();
        }));
      function draw() {
        overlay.replaceChildren(...shapes().flat().filter(Boolean));
        handles.forEach(({ get }, index) => placers[index](get().map((value, axis) => (value + 0.5) / view.size[axis])));
      }
      draw();
    },
    focusLastHandle: () => findAll(".handle", frame).at(-1)?.focus(),
  };
  return view;
}

/** A handle for each of a list's points. */
export const handlesOn = (points, label, text = () => "") =>
  points.map((_, index) => ({ label: `${label} ${index + 1}`, text: text(index), get: () => points[index], set: (to) => (points[index] = to) }));
