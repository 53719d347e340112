// Draws the people, the cameras and the floor with WebGL 2. The world has Z up.
const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 position; layout(location = 1) in vec3 colour;
  uniform mat3 axes; uniform vec3 eye, tint; uniform vec2 zoom; out vec3 seen, paint;
  void main() {
    seen = (position - eye) * axes; paint = colour * tint;
    gl_Position = vec4(seen.xy * zoom, seen.z - 0.04, seen.z);
  }`;
const FRAGMENT_SHADER = `#version 300 es
  precision highp float; in vec3 seen, paint; uniform bool lit; out vec4 pixel;
  void main() {
    float light = abs(dot(normalize(cross(dFdx(seen), dFdy(seen))), normalize(vec3(0.3, -0.5, 1))));
    pixel = vec4(paint * (lit ? 0.25 + 0.75 * light : 1.0), 1);
  }`;
const ZOOM = 2.2;

function floorLines() {
  const [x, y] = scene.centre.map(Math.round);
  const reach = Math.ceil(scene.size / 2) + 3;
  const lines = [];
  for (let step = -reach; scene.floor && step <= reach; step++) {
    lines.push(x + step, y - reach, 0, x + step, y + reach, 0, x - reach, y + step, 0, x + reach, y + step, 0);
  }
  return lines;
}

// Returns a function that draws a frame, or null if the browser cannot.
function makeStage(holder) {
  const canvas = holder.querySelector("canvas");
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) return null;
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  const uniform = (name) => gl.getUniformLocation(program, name);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, triangles, gl.STATIC_DRAW);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ARRAY_BUFFER, unpacked(scene.colours, Uint8Array), gl.STATIC_DRAW);
  gl.vertexAttribPointer(1, 3, gl.UNSIGNED_BYTE, true, 0, 0);
  gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
  gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
  gl.enableVertexAttribArray(0);

  const cameras = scene.cameras.map((camera) => {
    const label = holder.appendChild(document.createElement("span"));
    label.textContent = camera.name;
    return { label, shapes: unpacked(camera.shapes, Float32Array) };
  });
  const first = scene.centre.map((value, axis) => cameras[0].shapes[axis] - value);
  const view = { turn: Math.atan2(first[1], first[0]) + 0.6, tilt: 0.35, distance: 1.1 * Math.hypot(...first) + scene.size, frame: 0 };

  function paint(vertices, tint, lit) {
    gl.bufferData(gl.ARRAY_BUFFER, Float32Array.from(vertices), gl.DYNAMIC_DRAW);
    gl.uniform3fv(uniform("tint"), tint);
    gl.uniform1i(uniform("lit"), lit);
    if (lit) {
      gl.enableVertexAttribArray(1);
      gl.drawElements(gl.TRIANGLES, triangles.length, gl.UNSIGNED_SHORT, 0);
    } else {
      gl.disableVertexAttribArray(1);
      gl.vertexAttrib3f(1, 1, 1, 1);
      gl.drawArrays(gl.LINES, 0, vertices.length / 3);
    }
  }

  function draw(frame = view.frame) {
    const { turn, tilt, distance } = Object.assign(view, { frame });
    const [width, height] = [holder.clientWidth, holder.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const [cosine, sine] = [Math.cos(turn), Math.sin(turn)];
    const forward = [-cosine * Math.cos(tilt), -sine * Math.cos(tilt), -Math.sin(tilt)];
    const axes = [[-sine, cosine, 0], [-cosine * Math.sin(tilt), -sine * Math.sin(tilt), Math.cos(tilt)], forward];
    const eye = scene.centre.map((value, axis) => value - distance * forward[axis]);
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("axes"), false, axes.flat());
    gl.uniform3fv(uniform("eye"), eye);
    gl.uniform2f(uniform("zoom"), (ZOOM * height) / width, ZOOM);
    paint(floorLines(), [0.27, 0.31, 0.37], false);
    people.forEach((person, number) => {
      const vertices = posedVertices(person, frame);
      if (vertices) paint(vertices, scene.tints[number % scene.tints.length], true);
    });
    for (const { label, shapes: all } of cameras) {
      const shape = all.subarray(all.length > 15 ? 15 * frame : 0);
      const apex = [...shape.subarray(0, 3)];
      const corner = (number) => apex.map((value, axis) => value + 0.12 * scene.size * shape[3 + 3 * (number % 4) + axis]);
      paint([0, 1, 2, 3].flatMap((one) => [...apex, ...corner(one), ...corner(one), ...corner(one + 1)]), [0.7, 0.75, 0.8], false);
      const [x, y, z] = axes.map((row) => row.reduce((sum, value, axis) => sum + value * (apex[axis] - eye[axis]), 0));
      label.hidden = z < 0.1;
      label.style.left = `${(width + (ZOOM * height * x) / z) / 2 + 4}px`;
      label.style.top = `${(height - (ZOOM * height * y) / z) / 2 - 22}px`;
    }
  }

  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    view.turn -= event.movementX / 150;
    view.tilt = Math.max(-1.5, Math.min(1.5, view.tilt + event.movementY / 150));
    draw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    view.distance *= Math.exp(Math.sign(event.deltaY) / 8);
    draw();
  };
  addEventListener("resize", () => draw());
  return draw;
}
