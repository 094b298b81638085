// Dragging, handles and zoom, by mouse, touch and keyboard alike.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** An event's place in an element, from [0, 0] at its top left to [1, 1]. */
function placeIn(element, event) {
  const box = element.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

/** Call `move(event, dx, dy, first)` for a one-pointer drag, and `pinch(factor, middle)` for two. */
function onDrag(element, move, pinch) {
  const held = new Map();
  element.addEventListener("pointerdown", (event) => {
    if (event.button || (event.target !== element && event.target.closest("button"))) return;
    element.setPointerCapture(event.pointerId);
    held.set(event.pointerId, event);
    if (held.size === 1) move(event, 0, 0, true);
  });
  element.addEventListener("pointermove", (event) => {
    const before = held.get(event.pointerId);
    if (!before) return;
    held.set(event.pointerId, event);
    const other = [...held.values()].find((pointer) => pointer !== event);
    if (!other) return move(event, event.clientX - before.clientX, event.clientY - before.clientY, false);
    const gap = (pointer) => Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY) || 1;
    const middle = { clientX: (event.clientX + other.clientX) / 2, clientY: (event.clientY + other.clientY) / 2 };
    pinch?.(gap(event) / gap(before), middle);
  });
  element.addEventListener("lostpointercapture", (event) => held.delete(event.pointerId));
}

function onArrows(element, step) {
  element.addEventListener("keydown", (event) => {
    if (event.target !== element || !ARROWS[event.key]) return;
    event.preventDefault();
    step(...ARROWS[event.key].map((unit) => unit * (event.shiftKey ? 5 : 1)));
  });
}

/** A round mark in a frame, that can be dragged or nudged. Returns the function that places it. */
function addHandle(frame, text, label, moved) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "handle" });
  button.append(text);
  button.setAttribute("aria-label", label);
  frame.append(button);
  let place;
  const go = (x, y) => moved([clamp(x, 0, 1), clamp(y, 0, 1)]);
  onDrag(button, (event, dx, dy, first) => first || go(...placeIn(frame, event)));
  onArrows(button, (dx, dy) => go(place[0] + dx / 200, place[1] + dy / 200));
  return (to) => {
    place = to;
    Object.assign(button.style, { left: `${100 * to[0]}%`, top: `${100 * to[1]}%` });
  };
}

/** Buttons, keys and the wheel call `zoom(factor, at)`. A plain wheel scrolls the page until the stage has focus. */
function addZoomControls(stage, zoom, reset) {
  const bar = Object.assign(document.createElement("div"), { className: "zoom" });
  const actions = [["−", "Zoom out", () => zoom(1 / 1.5)], ["+", "Zoom in", () => zoom(1.5)], ["Fit", "Fit", reset]];
  for (const [textContent, label, onclick] of actions) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent, onclick });
    button.setAttribute("aria-label", label);
    bar.append(button);
  }
  stage.append(bar);
  stage.addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey) actions[{ "-": 0, "+": 1, "=": 1, 0: 2 }[event.key]]?.[2]();
  });
  stage.addEventListener("dblclick", (event) => event.target.closest("button") || zoom(2, event));
  stage.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== stage) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 120), event);
  }, { passive: false });
}

/** Let a stage's frame be zoomed and moved. Where `drag` is given, it gets drags made without Shift. */
function makeZoomable(stage, drag) {
  const frame = find(".frame", stage);
  let [scale, x, y] = [1, 0, 0];
  function pan(dx, dy) {
    const slack = (inner, outer) => Math.max(0, (inner * scale - outer) / 2);
    const [wide, tall] = [slack(frame.offsetWidth, stage.offsetWidth), slack(frame.offsetHeight, stage.offsetHeight)];
    [x, y] = [clamp(x + dx, -wide, wide), clamp(y + dy, -tall, tall)];
    frame.style.transform = `translate(${x}px, ${y}px) scale(${scale})`;
    frame.style.setProperty("--zoom", scale);
    stage.classList.toggle("zoomed", scale > 1);
  }
  function zoom(factor, at) {
    const [u, v] = at ? placeIn(stage, at) : [0.5, 0.5];
    const growth = clamp(scale * factor, 1, 16) / scale - 1;
    scale *= 1 + growth;
    pan((x - (u - 0.5) * stage.offsetWidth) * growth, (y - (v - 0.5) * stage.offsetHeight) * growth);
  }
  addZoomControls(stage, zoom, () => zoom(0));
  onDrag(stage, (event, dx, dy) => (drag && !event.shiftKey ? drag(event) : pan(dx, dy)), zoom);
  onArrows(stage, (dx, dy) => pan(-30 * dx, -30 * dy));
}
