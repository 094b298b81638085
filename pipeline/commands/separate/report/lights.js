// Each light's spectrum, and its place on the CIE diagram.

function startLights({ lights, locus, planckian, xyz_to_srgb }) {
  const spectra = {
    x_label: "Wavelength (nm)",
    y_label: "Relative power",
    y_range: [0, 1],
    series: lights.map((light) => ({ name: light.name, x: light.wavelengths_nm, y: light.spectrum, colour: light.line })),
  };
  onWidth(find("#spectra"), () => drawPlot(find("#spectra"), spectra));

  const holder = find("#cie");
  const [xTop, yTop] = [0.8, 0.9];
  onWidth(holder, () => {
    const warmth = { x: planckian.map((xy) => xy[0]), y: planckian.map((xy) => xy[1]), colour: "#0007" };
    const axes = { x_label: "x", y_label: "y", x_range: [0, xTop], y_range: [0, yTop], square: true };
    const { svg, toX, toY } = drawPlot(holder, { ...axes, series: [warmth] });
    const colours = chromaticityColours(xTop, yTop, xyz_to_srgb);
    Object.assign(colours.style, {
      left: `${toX(0)}px`,
      top: `${toY(yTop)}px`,
      width: `${toX(xTop) - toX(0)}px`,
      height: `${toY(0) - toY(yTop)}px`,
      clipPath: `polygon(${locus.map(([x, y]) => `${(100 * x) / xTop}% ${100 - (100 * y) / yTop}%`)})`,
    });
    holder.prepend(colours);
    lights.forEach(({ xy }, index) => {
      const [x, y] = [toX(clamp(xy[0], 0, xTop)), toY(clamp(xy[1], 0, yTop))];
      addSvg(svg, "circle", { class: "mark", cx: x, cy: y, r: 8 });
      addSvg(svg, "text", { x, y: y + 4, "text-anchor": "middle" }, index + 1);
    });
  });
}

function chromaticityColours(xTop, yTop, toSrgb) {
  const size = 96;
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const picture = new ImageData(size, size);
  for (let index = 0; index < size * size; index++) {
    const x = (((index % size) + 0.5) / size) * xTop;
    const y = (1 - (Math.floor(index / size) + 0.5) / size) * yTop;
    const rgb = toSrgb.map((row) => Math.max(0, row[0] * x + row[1] * y + row[2] * (1 - x - y)));
    const paled = rgb.map((value) => 235 * (0.08 + (0.92 * value) / Math.max(...rgb)) ** (1 / 2.2));
    picture.data.set([...paled, 255], 4 * index);
  }
  canvas.getContext("2d").putImageData(picture, 0, 0);
  return canvas;
}
