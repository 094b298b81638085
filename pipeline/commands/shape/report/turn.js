// The surface in 3D.

/** Two triangles for each square of cells, but none off the object or across a jump in depth. */
function gridFaces({ width, height, jump }, points) {
  const faces = new Uint32Array(6 * width * height);
  let count = 0;
  const joined = (a, b) => Math.abs(points[3 * a + 2] - points[3 * b + 2]) < jump;
  function add(a, b, c) {
    if (joined(a, b) && joined(b, c) && joined(c, a)) faces.set([a, b, c], 3 * count++);
  }
  for (let cell = 0; cell < width * (height - 1); cell++) {
    if (cell % width === width - 1) continue;
    add(cell, cell + width, cell + 1);
    add(cell + 1, cell + width, cell + width + 1);
  }
  return faces.subarray(0, 3 * count);
}

function startTurn(images, hasAlbedo, grid, points) {
  const canvas = find("#turn");
  const webgl = startWebgl(canvas, images, `
    uniform mat3 turn;
    uniform vec2 fit;
    uniform vec4 ball;
    uniform ivec2 cells;
    in vec3 point;
    out vec2 place;
    void main() {
      place = (vec2(gl_VertexID % cells.x, gl_VertexID / cells.x) + 0.5) / vec2(cells);
      vec3 seen = turn * (point - ball.xyz) / ball.w;
      gl_Position = vec4(seen.xy * fit, -0.5 * seen.z, 1.0 - 0.2 * seen.z);
    }`, `
    uniform mat3 turn;
    in vec2 place;
    out vec4 pixel;
    void main() {
      if (!onObject(place)) discard;
      float lit = max(dot(turn * normalAt(place), normalize(vec3(-0.4, 0.5, 0.8))), 0.0);
      pixel = shown(gl_FrontFacing ? albedoAt(place) * (0.08 + lit) : vec3(0.12));
    }`);
  if (!webgl) return;
  const { gl, uniform, attribute } = webgl;
  const faces = gridFaces(grid, points);
  const box = [0, 1, 2].map((axis) => extent(points.filter((_, at) => at % 3 === axis && !Number.isNaN(points[at - axis + 2]))));
  gl.uniform4f(uniform("ball"), ...box.map(([low, high]) => (low + high) / 2), Math.hypot(...box.map(([low, high]) => high - low)) / 2);
  gl.uniform2i(uniform("cells"), grid.width, grid.height);
  attribute("point", 3, points);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, faces, gl.STATIC_DRAW);
  gl.enable(gl.DEPTH_TEST);

  const OPENING = { yaw: 0.5, pitch: -0.35, scale: 1.3 };
  const pose = { ...OPENING, colour: hasAlbedo };
  function draw(change = {}) {
    Object.assign(pose, change);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    const [c, s, cp, sp] = [Math.cos(pose.yaw), Math.sin(pose.yaw), Math.cos(pose.pitch), Math.sin(pose.pitch)];
    gl.uniformMatrix3fv(uniform("turn"), true, [c, 0, s, sp * s, cp, -sp * c, -cp * s, sp, cp * c]);
    gl.uniform2f(uniform("fit"), ...[width, height].map((side) => (pose.scale * Math.min(width, height)) / side));
    gl.uniform1f(uniform("colour"), pose.colour);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawElements(gl.TRIANGLES, faces.length, gl.UNSIGNED_INT, 0);
  }
  const stage = canvas.parentElement;
  const turn = (dx, dy) => draw({ yaw: pose.yaw + dx / 200, pitch: clamp(pose.pitch + dy / 200, -1.57, 1.57) });
  const zoom = (factor) => draw({ scale: clamp(pose.scale * factor, 0.4, 16) });
  onDrag(stage, (event, dx, dy) => turn(dx, dy), zoom);
  onArrows(stage, (dx, dy) => turn(20 * dx, 20 * dy));
  addZoomControls(stage, zoom, () => draw(OPENING));
  find("#turn-colour").onclick = ({ target }) => {
    draw({ colour: !pose.colour });
    target.textContent = pose.colour ? "Hide colour" : "Show colour";
  };
  onWidth(canvas, draw);
}
