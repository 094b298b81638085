// Live relighting, by the formula of pipeline/editing/recolouring.py.

async function startRelight({ layers, reflectance, stops, kelvins, as_shot, to_srgb, least_return, command }) {
  // Each picture holds the square root of its linear values, as a share of each channel's `top`.
  async function linear({ uri, top }) {
    const { data: codes, width, height } = pixelsOf(await loadImage(uri));
    const values = new Float32Array(3 * width * height);
    for (let at = 0, code = 0; at < values.length; code++)
      for (let channel = 0; channel < 3; channel++) values[at++] = top[channel] * (codes[code++] / 255) ** 2;
    return { values, width, height };
  }
  const [{ values: reflectances, width, height }, ...originals] = await Promise.all([reflectance, ...layers].map(linear));
  const section = find("#relight");
  const context = Object.assign(find("canvas", section), { width, height }).getContext("2d");
  const picture = new ImageData(width, height);
  const STEPS = 4096;
  const curve = Uint8Array.from({ length: STEPS + 1 }, (_, step) => {
    const value = step / STEPS;
    return Math.round(255 * (value <= 0.0031308 ? 12.92 * value : 1.055 * value ** (1 / 2.4) - 0.055));
  });
  const UNCHANGED = { carry: [[1, 0, 0], [0, 1, 0], [0, 0, 1]] };
  const throughDisplay = (matrix) =>
    Float32Array.from(to_srgb.flatMap((row) => matrix[0].map((_, at) => row.reduce((sum, value, k) => sum + value * matrix[k][at], 0))));

  /** A layer in linear sRGB, under its new colour. */
  function recolour(layer, { carry, correction, brightness: b }, into) {
    const [m, c] = [throughDisplay(carry), correction && throughDisplay(correction)];
    for (let at = 0; at < layer.length; at += 3) {
      const red = layer[at], green = layer[at + 1], blue = layer[at + 2];
      for (let k = 0; k < 3; k++) into[at + k] = m[3 * k] * red + m[3 * k + 1] * green + m[3 * k + 2] * blue;
      if (!c) continue;
      const sum = reflectances[at] + reflectances[at + 1] + reflectances[at + 2] || 1;
      const t0 = reflectances[at] / sum, t1 = reflectances[at + 1] / sum, t2 = reflectances[at + 2] / sum;
      const t3 = Math.sqrt(t0 * t1), t4 = Math.sqrt(t1 * t2), t5 = Math.sqrt(t2 * t0);
      const returned = b[0] * t0 + b[1] * t1 + b[2] * t2 + b[3] * t3 + b[4] * t4 + b[5] * t5;
      const shading = (red + green + blue) / Math.max(returned, least_return);
      for (let k = 0, j = 0; k < 3; k++, j += 6)
        into[at + k] += shading * (c[j] * t0 + c[j + 1] * t1 + c[j + 2] * t2 + c[j + 3] * t3 + c[j + 4] * t4 + c[j + 5] * t5);
    }
  }

  const lights = originals.map(({ values }, index) => ({
    layer: values,
    shown: new Float32Array(values.length),
    gain: find(`#gain-${index + 1}`),
    colour: find(`#kelvin-${index + 1}`),
  }));
  const total = new Float32Array(reflectances.length);
  function draw() {
    const flags = [];
    total.fill(0);
    lights.forEach((light, index) => {
      // The light as it was has a stop of its own, between the next warmer and the next cooler.
      const [gain, place, shown] = [light.gain.valueAsNumber, light.colour.valueAsNumber, light.shown];
      const stop = place === as_shot[index] ? -1 : place - (place > as_shot[index]);
      if (stop !== light.stop) recolour(light.layer, stops[index][stop] ?? UNCHANGED, shown);
      light.stop = stop;
      for (let at = 0; at < total.length; at++) total[at] += gain * shown[at];
      readout(light.gain, gain ? `${Math.round(100 * gain)}%` : "off");
      readout(light.colour, stop < 0 ? "as shot" : `${kelvins[stop]} K`);
      if (gain !== 1) flags.push(`--gain ${index + 1}=${gain}`);
      if (stop >= 0) flags.push(`--colour ${index + 1}=${kelvins[stop]}K`);
    });
    const bytes = picture.data;
    for (let at = 0, byte = 0; at < total.length; bytes[byte++] = 255)
      for (let k = 0; k < 3; k++) bytes[byte++] = curve[(clamp(total[at++], 0, 1) * STEPS + 0.5) | 0];
    context.putImageData(picture, 0, 0);
    find("#relight-command").textContent = [command, ...flags].join(" ");
  }
  const form = find("form", section);
  form.oninput = draw;
  form.onreset = () => setTimeout(draw); // The sliders go back only after this event.
  draw();
}
