// Poses and skins the people of scene.py.
const skinJoints = unpacked(scene.skinJoints, Uint8Array);
const skinWeights = unpacked(scene.skinWeights, Float32Array);
const expressions = scene.expressions.map(({ vertices, offsets }) => ({
  vertices: unpacked(vertices, Uint16Array),
  offsets: unpacked(offsets, Int16Array),
}));
const people = scene.people.map((person) => ({
  rest: unpacked(person.rest, Float32Array),
  joints: unpacked(person.joints, Float32Array),
  poses: person.poses,
}));

const dot = (one, other) => one[0] * other[0] + one[1] * other[1] + one[2] * other[2];
const plus = (one, other, factor = 1) => [0, 1, 2].map((axis) => one[axis] + factor * other[axis]);
const minus = (one, other) => plus(one, other, -1);
const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];

// Row by row, by Rodrigues's formula.
function rotationMatrix(vector) {
  const angle = Math.hypot(...vector);
  const [x, y, z] = vector.map((value) => value / (angle || 1));
  const [cosine, sine, rest] = [Math.cos(angle), Math.sin(angle), 1 - Math.cos(angle)];
  return [
    [cosine + x * x * rest, x * y * rest - z * sine, x * z * rest + y * sine],
    [x * y * rest + z * sine, cosine + y * y * rest, y * z * rest - x * sine],
    [x * z * rest - y * sine, y * z * rest + x * sine, cosine + z * z * rest],
  ];
}

// Null where the person is missing. Only this one frame is decoded, so a long take opens as fast as a short one.
function poseAt(person, frame) {
  const letters = (scene.poseBytes * 4) / 3;
  const start = Math.floor(frame / scene.stride) * letters;
  const { buffer } = unpacked(person.poses.slice(start, start + letters), Uint8Array);
  const translation = new Float32Array(buffer, 0, 3);
  if (Number.isNaN(translation[0])) return null;
  const vectors = new Int16Array(buffer, translation.byteLength, 3 * scene.parents.length);
  const expression = new Uint8Array(buffer, translation.byteLength + vectors.byteLength, expressions.length);
  const joints = [];
  scene.parents.forEach((parent, joint) => {
    const vector = Array.from(vectors.subarray(3 * joint, 3 * joint + 3), (steps) => steps / scene.stepsARadian);
    const rotation = rotationMatrix(vector);
    const rest = person.joints.subarray(3 * joint, 3 * joint + 3);
    const position = parent < 0 ? [...translation] : carried(joints[parent], rest);
    joints.push({ rotation, position, shift: minus(position, rotation.map((row) => dot(row, rest))) });
  });
  return { joints, expression };
}

// Where a point of the rest pose is, if it moves with this joint.
function carried(joint, point) {
  return plus(joint.rotation.map((row) => dot(row, point)), joint.shift);
}

function withExpression(vertices, expression) {
  const moved = vertices.slice();
  expressions.forEach(({ vertices: indices, offsets }, shape) => {
    const metresAStep = expression[shape] / 255 / scene.stepsAMetre;
    if (!metresAStep) return;
    for (let row = 0; row < indices.length; row++) {
      for (let axis = 0; axis < 3; axis++) moved[3 * indices[row] + axis] += metresAStep * offsets[3 * row + axis];
    }
  });
  return moved;
}

// Each vertex has four joints.
function posedVertices(person, pose) {
  const rest = withExpression(person.rest, pose.expression);
  const posed = new Float32Array(rest.length);
  for (let slot = 0; slot < skinWeights.length; slot++) {
    if (!skinWeights[slot]) continue;
    const start = 3 * Math.floor(slot / 4);
    const { rotation, shift } = pose.joints[skinJoints[slot]];
    for (let axis = 0; axis < 3; axis++) {
      const row = rotation[axis];
      const value = row[0] * rest[start] + row[1] * rest[start + 1] + row[2] * rest[start + 2] + shift[axis];
      posed[start + axis] += skinWeights[slot] * value;
    }
  }
  return posed;
}

// The corners of the triangles of a bone: a double pyramid, widest near its start.
function boneTriangles(start, end) {
  const along = minus(end, start);
  const length = Math.hypot(...along);
  const halfWidth = Math.min(0.15 * length, 0.025);
  const sized = (vector) => vector.map((value) => (value * halfWidth) / Math.hypot(...vector));
  const across = sized(cross(along, Math.abs(along[2]) < 0.9 * length ? [0, 0, 1] : [1, 0, 0]));
  const through = sized(cross(along, across));
  const waist = plus(start, along, 0.2);
  const ring = [plus(waist, across), plus(waist, through), minus(waist, across), minus(waist, through)];
  return ring.flatMap((corner, index) => [start, end].flatMap((tip) => [...tip, ...corner, ...ring[(index + 1) % 4]]));
}
