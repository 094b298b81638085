// What the two WebGL viewers share: a program with the normals and albedo bound, and its shading.

const SHADING = `
  uniform sampler2D normals, albedo;
  uniform float colour;
  // The normal map is black off the object, which no unit vector is.
  bool onObject(vec2 place) { return length(2.0 * texture(normals, place).rgb - 1.0) < 1.25; }
  vec3 normalAt(vec2 place) { return normalize(2.0 * texture(normals, place).rgb - 1.0); }
  vec3 albedoAt(vec2 place) { return mix(vec3(0.6), pow(texture(albedo, place).rgb, vec3(2.2)), colour); }
  vec4 shown(vec3 linear) { return vec4(pow(linear, vec3(1.0 / 2.2)), 1.0); }
`;

/** Null where there is no WebGL. Otherwise the section's still picture gives way to its viewer. */
function startWebgl(canvas, images, vertexSource, fragmentSource) {
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) return null;
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, vertexSource], [gl.FRAGMENT_SHADER, SHADING + fragmentSource]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, `#version 300 es\nprecision highp float;\n${source}`);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return null;
  gl.useProgram(program);
  const uniform = (name) => gl.getUniformLocation(program, name);
  gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  ["normals", "albedo"].forEach((name, unit) => {
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, images[name]);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    for (const wrap of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, wrap, gl.CLAMP_TO_EDGE);
    gl.uniform1i(uniform(name), unit);
  });
  function attribute(name, size, values) {
    const place = gl.getAttribLocation(program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(place);
    gl.vertexAttribPointer(place, size, gl.FLOAT, false, 0, 0);
  }
  function showViewer(live) {
    for (const part of findAll(".webgl, .still", canvas.closest("section"))) part.hidden = part.matches(".still") === live;
  }
  canvas.addEventListener("webglcontextlost", () => showViewer(false));
  showViewer(true);
  return { gl, uniform, attribute };
}
