// Line plots, drawn at the width they are shown at so that their text stays readable.

const HUES = { blue: "#3b82d9", amber: "#e07b26", green: "#2fa36b", red: "#d9453b", violet: "#8a6fd6", white: "#8c8c8c" };

/** Each series' colour: the hue in its name, if it has one, or else one that is free. */
function seriesColours(series) {
  const named = series.map(({ name }) => Object.keys(HUES).find((hue) => name?.toLowerCase().split(/\W+/).includes(hue)));
  const free = Object.keys(HUES).filter((hue) => !named.includes(hue));
  let used = 0;
  return series.map((line, order) => line.colour ?? HUES[named[order] ?? free[used++ % free.length] ?? "white"]);
}

function addSvg(parent, name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function extent(values) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  return high > low ? [low, high] : [(finite[0] ?? 0) - 1, (finite[0] ?? 0) + 1];
}

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(2, most);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

/** A plot is {x_label, y_label, series: [{name, x, y, colour}]}, and may fix x_range, y_range and `square`. */
function drawPlot(holder, plot) {
  const [left, right, top, bottom] = [56, 14, 8, 40];
  const width = holder.clientWidth;
  const height = plot.square ? width : clamp(width * 0.6, 220, 340);
  const xRange = plot.x_range ?? extent(plot.series.flatMap((line) => line.x));
  const yRange = plot.y_range ?? extent(plot.series.flatMap((line) => line.y));
  const toX = (x) => left + ((x - xRange[0]) / (xRange[1] - xRange[0])) * (width - left - right);
  const toY = (y) => height - bottom - ((y - yRange[0]) / (yRange[1] - yRange[0])) * (height - top - bottom);
  holder.replaceChildren();
  const svg = addSvg(holder, "svg", { width, height, role: "img", "aria-label": `${plot.y_label} against ${plot.x_label}` });
  const label = (x, y, text, more) => addSvg(svg, "text", { x, y, "text-anchor": "middle", ...more }, text);
  for (const x of ticks(xRange, width / 70)) {
    addSvg(svg, "path", { class: "rule", d: `M${toX(x)} ${height - bottom}v4` });
    label(toX(x), height - bottom + 17, x);
  }
  for (const y of ticks(yRange, height / 45)) {
    if (!plot.square) addSvg(svg, "path", { class: "rule", d: `M${left} ${toY(y)}H${width - right}` });
    label(left - 6, toY(y) + 4, y, { "text-anchor": "end" });
  }
  addSvg(svg, "path", { class: "rule", fill: "none", d: `M${left} ${top}V${height - bottom}H${width - right}` });
  label((left + width - right) / 2, height - 4, plot.x_label);
  label((bottom - height - top) / 2, 12, plot.y_label, { transform: "rotate(-90)" });
  const key = Object.assign(document.createElement("div"), { className: "row key" });
  const colours = seriesColours(plot.series);
  plot.series.forEach((line, order) => {
    const stroke = colours[order];
    const known = (index) => Number.isFinite(line.x[index]) && Number.isFinite(line.y[index]);
    const step = (x, index) => `${known(index - 1) ? "L" : "M"}${toX(x).toFixed(1)} ${toY(line.y[index]).toFixed(1)}h0`;
    addSvg(svg, "path", { class: "series", stroke, "stroke-dasharray": colours.indexOf(stroke) < order ? "2 5" : "none", d: line.x.map((x, index) => (known(index) ? step(x, index) : "")).join("") });
    if (!line.name) return;
    const swatch = Object.assign(document.createElement("span"), { className: "swatch" });
    swatch.style.background = stroke;
    key.appendChild(document.createElement("span")).append(swatch, line.name);
  });
  holder.append(key);
  return { svg, toX, toY };
}

/** Call `draw` now, and whenever the element's width changes. */
function onWidth(element, draw) {
  let width = 0;
  const check = () => width !== element.clientWidth && (width = element.clientWidth) && draw();
  addEventListener("resize", check);
  check();
}
