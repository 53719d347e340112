// Skins the people of scene.py.
const scene = JSON.parse(document.getElementById("scene").textContent);
const unpacked = (text, Kind) => new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const triangles = unpacked(scene.triangles, Uint16Array);
const skinJoints = unpacked(scene.skinJoints, Uint8Array);
const skinWeights = unpacked(scene.skinWeights, Float32Array);
const shapes = scene.shapes.map(([moved, moves]) => [unpacked(moved, Uint16Array), unpacked(moves, Int16Array)]);
const people = scene.people.map((person) => ({
  rest: unpacked(person.rest, Float32Array),
  joints: unpacked(person.joints, Float32Array),
  turns: unpacked(person.turns, Int16Array),
  places: unpacked(person.places, Float32Array),
  expressions: unpacked(person.expressions, Uint8Array),
}));

// Each joint's 3 x 4 matrix from the rest pose to the world, row by row.
function transforms(person, frame) {
  const found = [];
  scene.parents.forEach((parent, joint) => {
    const start = 4 * (frame * scene.parents.length + joint);
    const [x, y, z, w] = Array.from(person.turns.subarray(start, start + 4), (value) => value / 32767);
    const rows = [
      [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
      [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
      [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ];
    const rest = person.joints.subarray(3 * joint, 3 * joint + 3);
    const applied = (row) => row[0] * rest[0] + row[1] * rest[1] + row[2] * rest[2];
    found.push(rows.map((row, axis) => {
      const place = parent < 0 ? person.places[3 * frame + axis] : applied(found[parent][axis]) + found[parent][axis][3];
      return [...row, place - applied(row)];
    }));
  });
  return found;
}

// Null where the person is missing.
function posedVertices(person, frame) {
  if (Number.isNaN(person.places[3 * frame])) return null;
  const rest = person.rest.slice();
  shapes.forEach(([moved, moves], shape) => {
    const amount = person.expressions[frame * shapes.length + shape] / 255e5;
    if (amount) moves.forEach((move, at) => { rest[3 * moved[Math.floor(at / 3)] + (at % 3)] += amount * move; });
  });
  const matrices = transforms(person, frame);
  const posed = new Float32Array(rest.length);
  skinWeights.forEach((weight, slot) => {
    const at = 3 * (slot >> 2);
    for (let axis = 0; weight && axis < 3; axis++) {
      const row = matrices[skinJoints[slot]][axis];
      posed[at + axis] += weight * (row[0] * rest[at] + row[1] * rest[at + 1] + row[2] * rest[at + 2] + row[3]);
    }
  });
  return posed;
}
