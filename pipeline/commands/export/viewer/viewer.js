// A movable light over the tiles, with a scale bar and a ruler. Places are in the scan's pixels.

{
  const stage = find("#view");
  const canvas = find("canvas", stage);
  const screen = canvas.getContext("2d");
  const sources = [0, 1].map(() => document.createElement("canvas").getContext("2d", { willReadFrequently: true }));
  const sliders = ["azimuth", "elevation", "exposure"].map((id) => find(`#${id}`));
  const [azimuth, elevation, exposure] = sliders;
  const colour = find("#colour");
  const [unit, pixel] = data.pixel_mm ? ["mm", data.pixel_mm] : ["px", 1];
  const DEGREE = Math.PI / 180;
  const [MOST_ZOOM, BACKGROUND, CLAY, STEPS] = [8, 30, 0.5, 8191];
  const linear = Float32Array.from({ length: 256 }, (_, n) => (n <= 10 ? n / 255 / 12.92 : ((n / 255 + 0.055) / 1.055) ** 2.4));
  const shown = Uint8ClampedArray.from({ length: STEPS + 1 }, (_, n) =>
    255 * (n / STEPS <= 0.0031308 ? (12.92 * n) / STEPS : 1.055 * (n / STEPS) ** (1 / 2.4) - 0.055));

  // `zoom` is in CSS pixels for each of the scan's, and 0 fits the whole.
  let view = { x: 0, y: 0, zoom: 0 };
  let [tool, ruler, maps, lit, pending, noting] = ["light", null, null, null, false, 0];

  const fitting = () => Math.min(stage.clientWidth / data.size[0], stage.clientHeight / data.size[1]);
  const now = () => (view.zoom ? view : { x: data.size[0] / 2, y: data.size[1] / 2, zoom: fitting() });
  const lengthText = (pixels) => `${Number((pixels * pixel).toPrecision(4))} ${unit}`;

  function placeOf(event) {
    const [[u, v], { x, y, zoom }] = [placeIn(stage, event), now()];
    return [x + ((u - 0.5) * stage.clientWidth) / zoom, y + ((v - 0.5) * stage.clientHeight) / zoom];
  }

  function redraw(moved) {
    if (moved) maps = null;
    delete stage.dataset.ready;
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }
  const drawTiles = startTiles(() => redraw(true), () => (find("#fault").hidden = false));

  function gather() {
    const [width, height] = [stage.clientWidth, stage.clientHeight].map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
    if (lit?.width !== width || lit?.height !== height) {
      for (const context of [screen, ...sources]) Object.assign(context.canvas, { width, height });
      lit = new ImageData(width, height);
      lit.data.fill(255);
    }
    for (const context of sources) context.clearRect(0, 0, width, height);
    const { x, y, zoom } = now();
    const scale = zoom * devicePixelRatio;
    const [left, top] = [x - width / 2 / scale, y - height / 2 / scale];
    const whole = drawTiles(sources, left, top, scale);
    const [normals, albedo] = sources.map((context) => context.getImageData(0, 0, width, height).data);
    return { normals, albedo, whole, onScreen: ([u, v]) => [(u - left) * scale, (v - top) * scale] };
  }

  function shade({ normals, albedo }) {
    const [around, up] = [azimuth.valueAsNumber * DEGREE, elevation.valueAsNumber * DEGREE];
    // A low light is made stronger, as a photographer would, so that flat ground keeps some brightness.
    const gain = (STEPS * 2 ** exposure.valueAsNumber) / (0.35 + 0.65 * Math.sin(up)) / 127.5;
    const [x, y, z] = [Math.sin(around) * Math.cos(up), Math.cos(around) * Math.cos(up), Math.sin(up)].map((part) => part * gain);
    const [pixels, colours] = [lit.data, colour.checked ? linear : linear.map(() => CLAY)];
    for (let at = 0; at < pixels.length; at += 4) {
      const shading = Math.max(0, x * (normals[at] - 127.5) + y * (normals[at + 1] - 127.5) + z * (normals[at + 2] - 127.5));
      for (let k = at; k < at + 3; k++) {
        pixels[k] = normals[at + 2] < 128 ? BACKGROUND : shown[Math.min(STEPS, colours[albedo[k]] * shading + 0.5) | 0];
      }
    }
    screen.putImageData(lit, 0, 0);
  }

  /** A line with a tick at each end and its length above it. It is on the canvas, so a saved picture has it. */
  function mark([x0, y0], [x1, y1], text) {
    const [size, angle] = [devicePixelRatio, Math.atan2(y1 - y0, x1 - x0)];
    const [dx, dy] = [5 * size * Math.sin(angle), -5 * size * Math.cos(angle)];
    const path = new Path2D(`M${x0 - dx} ${y0 - dy}l${2 * dx} ${2 * dy}M${x1 - dx} ${y1 - dy}l${2 * dx} ${2 * dy}M${x0} ${y0}L${x1} ${y1}`);
    const words = [text, (x0 + x1) / 2, (y0 + y1) / 2 - 9 * size];
    Object.assign(screen, { font: `${14 * size}px system-ui, sans-serif`, textAlign: "center", lineJoin: "round", fillStyle: "#fff" });
    Object.assign(screen, { strokeStyle: "#000", lineWidth: 4 * size }).stroke(path);
    Object.assign(screen, { strokeStyle: "#fff", lineWidth: 2 * size }).stroke(path);
    Object.assign(screen, { strokeStyle: "#000", lineWidth: 4 * size }).strokeText(...words);
    screen.fillText(...words);
  }

  function draw() {
    pending = false;
    shade((maps ??= gather()));
    const most = (Math.min(160, stage.clientWidth / 3) / now().zoom) * pixel;
    const decade = 10 ** Math.floor(Math.log10(most));
    const bar = ([5, 2, 1].find((step) => step * decade <= most) * decade) / pixel;
    const [left, bottom] = [20 * devicePixelRatio, canvas.height - 20 * devicePixelRatio];
    mark([left, bottom], [left + bar * now().zoom * devicePixelRatio, bottom], (find("#bar").value = lengthText(bar)));
    find("#length").value = ruler ? lengthText(Math.hypot(ruler[2] - ruler[0], ruler[3] - ruler[1])) : "choose Ruler, and drag";
    if (ruler) mark(maps.onScreen(ruler), maps.onScreen(ruler.slice(2)), find("#length").value);
    readout(azimuth, `${azimuth.value}°`);
    readout(elevation, `${elevation.value}°`);
    readout(exposure, `${exposure.valueAsNumber.toFixed(1)} stops`);
    // Browsers ignore a flood of changes to the address.
    clearTimeout(noting);
    noting = setTimeout(noteView, 200);
    if (maps.whole) stage.dataset.ready = "";
  }

  function noteView() {
    const short = (numbers) => numbers.map((number) => Number(number.toPrecision(6))).join("_");
    const parts = { light: short(sliders.map((slider) => slider.valueAsNumber)), colour: Number(colour.checked) };
    if (view.zoom) parts.view = short([view.x, view.y, view.zoom]);
    if (ruler) parts.ruler = short(ruler);
    history.replaceState(null, "", `#${new URLSearchParams(parts)}`);
  }

  function recallView() {
    const parts = new URLSearchParams(location.hash.slice(1));
    const numbers = (name, count) => {
      const found = parts.get(name)?.split("_").map(Number);
      return found?.length === count && found.every((number) => Math.abs(number) < 1e7) ? found : null;
    };
    numbers("light", 3)?.forEach((value, index) => (sliders[index].value = value));
    colour.checked = parts.get("colour") !== "0";
    ruler = numbers("ruler", 4);
    look(...(numbers("view", 3) ?? [0, 0, 0]));
  }

  const allowed = (zoom) => clamp(zoom, fitting() / 2, Math.max(MOST_ZOOM, fitting()));

  function look(x, y, zoom) {
    view = { x: clamp(x, 0, data.size[0]), y: clamp(y, 0, data.size[1]), zoom: zoom && allowed(zoom) };
    redraw(true);
  }

  function pan(dx, dy) {
    const { x, y, zoom } = now();
    look(x - dx / zoom, y - dy / zoom, zoom);
  }

  function zoomBy(factor, at) {
    const { x, y, zoom } = now();
    const [[u, v], next] = [at ? placeOf(at) : [x, y], allowed(zoom * factor)];
    look(u + ((x - u) * zoom) / next, v + ((y - v) * zoom) / next, next);
  }

  onDrag(stage, (event, dx, dy, first) => {
    if (tool === "move" || event.shiftKey) return pan(dx, dy);
    if (tool === "ruler") {
      ruler = [...(first || !ruler ? placeOf(event) : ruler.slice(0, 2)), ...placeOf(event)];
    } else {
      const [u, v] = placeIn(stage, event);
      azimuth.value = Math.round(Math.atan2(u - 0.5, 0.5 - v) / DEGREE + 360) % 360;
      elevation.value = 90 * (1 - 2 * Math.hypot(u - 0.5, v - 0.5));
    }
    redraw();
  }, zoomBy);
  stage.addEventListener("pointerup", () => {
    if (ruler && ruler[0] === ruler[2] && ruler[1] === ruler[3]) ruler = null;
    redraw();
  });
  onArrows(stage, (dx, dy) => pan(-30 * dx, -30 * dy));
  addZoomControls(stage, zoomBy, () => look(0, 0, 0));
  for (const input of [...sliders, colour]) input.oninput = () => redraw();
  for (const chosen of findAll("#tools button")) {
    chosen.onclick = () => {
      tool = chosen.value;
      for (const button of findAll("#tools button")) button.setAttribute("aria-pressed", button === chosen);
    };
  }
  find("#save").onclick = () => canvas.toBlob((picture) => {
    const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(picture), download: "view.png" });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });
  find("#link").onclick = async () => {
    noteView();
    try {
      await navigator.clipboard.writeText(location.href);
    } catch {
      prompt("Copy this address:", location.href);
    }
  };
  addEventListener("hashchange", recallView);
  new ResizeObserver(() => redraw(true)).observe(stage);
  recallView();
  stage.focus({ preventScroll: true });
}
