// Draws triangles and lines with WebGL 2.
const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 position; layout(location = 1) in vec3 colour;
  uniform mat3 axes; uniform vec3 eye, tint; uniform vec2 zoom; uniform float near; out vec3 seen, paint;
  void main() {
    seen = (position - eye) * axes; paint = colour * tint;
    gl_Position = vec4(seen.xy * zoom, seen.z - 2.0 * near, seen.z);
  }`;
const FRAGMENT_SHADER = `#version 300 es
  precision highp float; in vec3 seen, paint; uniform bool lit; out vec4 pixel;
  void main() {
    float light = abs(dot(normalize(cross(dFdx(seen), dFdy(seen))), normalize(vec3(0.3, -0.5, 1))));
    pixel = vec4(paint * (lit ? 0.25 + 0.75 * light : 1.0), 1);
  }`;
const [POSITION, COLOUR] = [0, 1];

function linkedProgram(gl) {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  return program;
}

// Null if the browser cannot.
function makePainter(canvas) {
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) return null;
  const program = linkedProgram(gl);
  const uniform = (name) => gl.getUniformLocation(program, name);
  const triangles = unpacked(scene.triangles, Uint16Array);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, triangles, gl.STATIC_DRAW);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, unpacked(scene.colours, Uint8Array), gl.STATIC_DRAW);
  gl.vertexAttribPointer(COLOUR, 3, gl.UNSIGNED_BYTE, true, 0, 0);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.vertexAttribPointer(POSITION, 3, gl.FLOAT, false, 0, 0);
  gl.enableVertexAttribArray(POSITION);

  function load(vertices, tint, lit) {
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(vertices), gl.DYNAMIC_DRAW);
    gl.uniform3fv(uniform("tint"), tint);
    gl.uniform1i(uniform("lit"), lit);
  }

  function inOneColour(mode, vertices, colour) {
    load(vertices, colour, mode === gl.TRIANGLES);
    gl.disableVertexAttribArray(COLOUR);
    gl.vertexAttrib3f(COLOUR, 1, 1, 1);
    gl.drawArrays(mode, 0, vertices.length / 3);
  }

  return {
    begin({ axes, eye, zoom, near }) {
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      gl.viewport(0, 0, width, height);
      gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
      gl.uniformMatrix3fv(uniform("axes"), false, axes.flat());
      gl.uniform3fv(uniform("eye"), eye);
      gl.uniform2f(uniform("zoom"), (zoom * height) / width, zoom);
      gl.uniform1f(uniform("near"), near);
    },
    skin(vertices, tint) {
      load(vertices, tint, true);
      gl.enableVertexAttribArray(COLOUR);
      gl.drawElements(gl.TRIANGLES, triangles.length, gl.UNSIGNED_SHORT, 0);
    },
    lines: (vertices, colour) => inOneColour(gl.LINES, vertices, colour),
    solid: (vertices, colour) => inOneColour(gl.TRIANGLES, vertices, colour),
    drawOverTheRest: () => gl.clear(gl.DEPTH_BUFFER_BIT),
  };
}
