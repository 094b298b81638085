// The histogram of illumination colours, with corners that can be dragged.

async function startHull({ picture, x_range: [x0, x1], y_range: [y0, y1], corners: fitted, command }) {
  const frame = find("#hull .frame");
  // A corner may lie outside the cloud, and must have room to move.
  const padded = (values) => {
    const [low, high] = extent(values);
    return [low - 0.08 * (high - low), high + 0.08 * (high - low)];
  };
  const [left, right] = padded([x0, x1, ...fitted.map((corner) => corner[0])]);
  const [bottom, top] = padded([y0, y1, ...fitted.map((corner) => corner[1])]);
  const toFrame = ([x, y]) => [(x - left) / (right - left), (top - y) / (top - bottom)];
  const fromFrame = ([u, v]) => [left + u * (right - left), top - v * (top - bottom)];

  let corners = [...fitted];
  const placers = fitted.map((_, index) =>
    addHandle(frame, index + 1, `Corner of light ${index + 1}`, (place) => {
      corners[index] = fromFrame(place);
      show();
    }));
  function show() {
    corners.forEach((corner, index) => placers[index](toFrame(corner)));
    find("polygon", frame).setAttribute("points", corners.map(toFrame).join(" "));
    const listed = corners.map((corner) => corner.map((value) => value.toFixed(5))).join(";");
    find("#hull-command").textContent = `${command} --corners="${listed}"`;
  }
  find("#hull-reset").onclick = () => {
    corners = [...fitted];
    show();
  };
  show();

  const canvas = Object.assign(find("canvas", frame), { width: 1200, height: 900 });
  const [[u0, v0], [u1, v1]] = [toFrame([x0, y1]), toFrame([x1, y0])];
  const context = canvas.getContext("2d");
  context.scale(canvas.width, canvas.height);
  context.fillRect(0, 0, 1, 1);
  context.drawImage(await loadImage(picture), u0, v0, u1 - u0, v1 - v0);
}
