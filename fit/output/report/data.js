// What scene.py and page.py put in the page.
const scene = JSON.parse(document.getElementById("scene").textContent);
const sections = JSON.parse(document.getElementById("people").textContent);

function unpacked(base64, ArrayType) {
  const letters = atob(base64);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return new ArrayType(bytes.buffer);
}

const times = unpacked(scene.times, Float64Array);
const lastFrame = times.length - 1;

// The last frame that has begun by then, or else the first.
function frameAt(seconds) {
  let [low, high] = [0, lastFrame];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (times[middle] <= seconds) low = middle;
    else high = middle - 1;
  }
  return low;
}

function clamped(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

function addElement(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addShape(parent, tag, attributes, text = "") {
  const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return shape;
}
