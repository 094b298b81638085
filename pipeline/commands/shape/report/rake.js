// A movable light over the normals and albedo.

function startRake(images, hasAlbedo) {
  const stage = find("#rake");
  const canvas = Object.assign(find("canvas", stage), { width: images.normals.naturalWidth, height: images.normals.naturalHeight });
  const webgl = startWebgl(canvas, images, `
    in vec2 corner;
    out vec2 place;
    void main() { place = vec2(0.5, -0.5) * corner + 0.5; gl_Position = vec4(corner, 0.0, 1.0); }`, `
    uniform vec3 light;
    uniform int view;
    in vec2 place;
    out vec4 pixel;
    void main() {
      vec3 normal = normalAt(place);
      // A low light is made stronger, as a photographer would, so that flat ground keeps its brightness.
      float lit = max(dot(normal, light), 0.0) / (0.35 + 0.65 * light.z);
      float specular = pow(max(dot(normal, normalize(light + vec3(0.0, 0.0, 1.0))), 0.0), 40.0);
      if (!onObject(place)) pixel = vec4(0.0);
      else if (view == 0) pixel = shown(albedoAt(place) * (0.02 + lit));
      else if (view == 1) pixel = shown(albedoAt(place) * (0.01 + 0.35 * lit) + 0.8 * specular);
      else pixel = vec4(0.5 * normal + 0.5, 1.0);
    }`);
  if (!webgl) return;
  const { gl, uniform, attribute } = webgl;
  attribute("corner", 2, new Float32Array([-1, -1, 3, -1, -1, 3]));

  const [azimuth, elevation, colour] = ["azimuth", "elevation", "colour"].map((name) => find(`#rake-${name}`));
  const views = findAll("#raking .choices button");
  const sides = ["top", "upper right", "right", "lower right", "bottom", "lower left", "left", "upper left"];
  const DEGREE = Math.PI / 180;
  // How far from the stage's middle the light is at the horizon, as a share of the stage.
  const REACH = 0.48;

  function draw() {
    const [around, up] = [azimuth.valueAsNumber * DEGREE, elevation.valueAsNumber * DEGREE];
    gl.uniform3f(uniform("light"), Math.sin(around) * Math.cos(up), Math.cos(around) * Math.cos(up), Math.sin(up));
    gl.uniform1i(uniform("view"), views.findIndex((button) => button.getAttribute("aria-pressed") === "true"));
    gl.uniform1f(uniform("colour"), hasAlbedo && colour.checked);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
    const out = 100 * REACH * (1 - elevation.valueAsNumber / 90);
    Object.assign(find(".sun", stage).style, { left: `${50 + out * Math.sin(around)}%`, top: `${50 - out * Math.cos(around)}%` });
    readout(azimuth, sides[Math.round(azimuth.valueAsNumber / 45) % 8]);
    readout(elevation, `${elevation.value}°`);
  }
  makeZoomable(stage, (event) => {
    const [u, v] = placeIn(stage, event);
    azimuth.value = Math.round(Math.atan2(u - 0.5, 0.5 - v) / DEGREE + 360) % 360;
    elevation.value = 90 * (1 - Math.hypot(u - 0.5, v - 0.5) / REACH);
    draw();
  });
  for (const input of [azimuth, elevation, colour]) input.oninput = draw;
  for (const chosen of views) {
    chosen.onclick = () => {
      for (const button of views) button.setAttribute("aria-pressed", button === chosen);
      draw();
    };
  }
  draw();
}
