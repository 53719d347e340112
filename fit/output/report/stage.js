// The 3D view of the people, the cameras and the floor. The world has Z up.
const ROOM_ZOOM = 2.2;
const CLOSE_ZOOM = 12; // A long lens, so that angles can be judged by eye.
const RADIANS_A_PIXEL = 1 / 150;
const FLOOR_COLOUR = [0.27, 0.31, 0.37];
const CAMERA_COLOUR = [0.7, 0.75, 0.8];
const DIMMED = 0.3; // The skin, behind the skeleton.
// Where each view that follows the person looks from. Its azimuth counts from the way that they face.
const CLOSE_VIEWS = {
  front: { azimuth: 0, elevation: 0.02 },
  side: { azimuth: -Math.PI / 2, elevation: 0.02 },
  top: { azimuth: 0, elevation: Math.PI / 2 },
};

function floorLines() {
  if (scene.part !== "body") return [];
  const [x, y] = scene.centre.map(Math.round);
  const reach = Math.ceil(scene.size / 2) + 3;
  const lines = [];
  for (let step = -reach; step <= reach; step++) {
    lines.push(x + step, y - reach, 0, x + step, y + reach, 0);
    lines.push(x - reach, y + step, 0, x + reach, y + step, 0);
  }
  return lines;
}

// The ends of the lines along a moving camera's path. A jump is a cut, and gets none.
function trailOf(shapes) {
  const ends = [];
  for (let start = 0; start + 15 < shapes.length; start += 15) {
    const [here, next] = [start, start + 15].map((offset) => Array.from(shapes.subarray(offset, offset + 3)));
    if (Math.hypot(...minus(next, here)) < 0.5 * scene.stride) ends.push(...here, ...next);
  }
  return ends;
}

// A camera's position, and the corners of a small copy of its image in front of it.
function frustumAt(camera, frame) {
  const start = camera.shapes.length > 15 ? 15 * Math.floor(frame / scene.stride) : 0;
  const [apex, ...rays] = [0, 3, 6, 9, 12].map((offset) => camera.shapes.subarray(start + offset, start + offset + 3));
  return { apex, corners: rays.map((ray) => plus(apex, ray, 0.12 * scene.size)) };
}

function boneColour(joint) {
  const side = scene.jointNames[joint].split("_")[0];
  return (scene.sideColours[side] ?? [235, 235, 235]).map((value) => value / 255);
}

// The joint that a close view keeps in its middle, and turns with.
function followedJoint(pose) {
  const name = { body: "pelvis", face: "head", left_hand: "left_middle1", right_hand: "right_middle1" }[scene.part];
  return pose.joints[scene.jointNames.indexOf(name)];
}

function lensOf({ azimuth, elevation, distance, target, zoom }) {
  const [cosine, sine] = [Math.cos(azimuth), Math.sin(azimuth)];
  const right = [-sine, cosine, 0];
  const forward = [-cosine * Math.cos(elevation), -sine * Math.cos(elevation), -Math.sin(elevation)];
  const axes = [right, cross(right, forward), forward];
  return { axes, eye: plus(target, forward, -distance), zoom, near: distance / 50 };
}

// Returns a function that draws a frame, or null if the browser cannot.
function makeStage(holder) {
  const canvas = holder.querySelector("canvas");
  const painter = makePainter(canvas);
  if (!painter) return null;
  const cameras = scene.cameras.map((camera) => ({
    label: addElement(holder, "span", { textContent: camera.name }),
    shapes: unpacked(camera.shapes, Float32Array),
    trail: trailOf(unpacked(camera.shapes, Float32Array)),
  }));
  const floor = floorLines();
  let view;
  let frame = 0;
  let showsSkeleton = false;

  function roomView() {
    const toCamera = minus(cameras[0].shapes, scene.centre);
    const azimuth = Math.atan2(toCamera[1], toCamera[0]) + 0.6;
    const distance = 1.1 * Math.hypot(...toCamera) + scene.size;
    return { azimuth, elevation: 0.35, distance, target: scene.centre, zoom: ROOM_ZOOM, follows: false };
  }

  function closeView({ azimuth, elevation }) {
    const pose = people.map((person) => poseAt(person, frame)).find(Boolean);
    const [forwardX, forwardY] = pose ? followedJoint(pose).rotation.map((row) => row[2]) : [0, -1];
    const heading = Math.atan2(forwardY, forwardX);
    const distance = 0.65 * CLOSE_ZOOM * scene.personSize;
    return { azimuth: heading + azimuth, elevation, distance, target: view.target, zoom: CLOSE_ZOOM, follows: true };
  }

  function drawCamera(camera, lens) {
    const { apex, corners } = frustumAt(camera, frame);
    const [x, y, depth] = lens.axes.map((axis) => dot(axis, minus(apex, lens.eye)));
    camera.label.hidden = view.follows || depth < lens.near;
    if (view.follows) return;
    const edges = corners.flatMap((corner, index) => [...apex, ...corner, ...corner, ...corners[(index + 1) % 4]]);
    painter.lines(edges, CAMERA_COLOUR);
    if (camera.trail.length) painter.lines(camera.trail, CAMERA_COLOUR);
    const pixels = (lens.zoom * holder.clientHeight) / 2 / depth;
    camera.label.style.left = `${holder.clientWidth / 2 + pixels * x + 4}px`;
    camera.label.style.top = `${holder.clientHeight / 2 - pixels * y - 22}px`;
  }

  function drawSkeleton({ joints }) {
    for (const joint of scene.bones) {
      painter.solid(boneTriangles(joints[scene.parents[joint]].position, joints[joint].position), boneColour(joint));
    }
  }

  function draw(wanted = frame) {
    frame = wanted;
    const poses = people.map((person) => poseAt(person, frame));
    const followed = poses.find(Boolean);
    if (view.follows && followed) {
      const [x, y, z] = followedJoint(followed).position;
      // The floor stays put while someone squats or bobs, unless they would leave the picture.
      const slack = scene.part === "body" ? 0.1 * scene.personSize : 0;
      view.target = [x, y, clamped(scene.centre[2], z - slack, z + 3 * slack)];
    }
    const lens = lensOf(view);
    painter.begin(lens);
    painter.lines(floor, FLOOR_COLOUR);
    for (const camera of cameras) drawCamera(camera, lens);
    poses.forEach((pose, number) => {
      const tint = scene.tints[number % scene.tints.length].map((value) => (showsSkeleton ? DIMMED * value : value));
      if (pose) painter.skin(posedVertices(people[number], pose), tint);
    });
    if (showsSkeleton) {
      painter.drawOverTheRest();
      poses.filter(Boolean).forEach(drawSkeleton);
    }
  }

  const viewButtons = holder.querySelectorAll("[data-view]");
  function choose(name) {
    view = name === "room" ? roomView() : closeView(CLOSE_VIEWS[name]);
    for (const button of viewButtons) button.setAttribute("aria-pressed", button.dataset.view === name);
  }

  function zoomOut(notches) {
    view.distance *= Math.exp(notches / 8);
    draw();
  }

  for (const button of viewButtons) {
    button.onclick = () => {
      choose(button.dataset.view);
      draw();
    };
  }
  for (const button of holder.querySelectorAll("[data-zoom]")) button.onclick = () => zoomOut(2 * button.dataset.zoom);
  holder.querySelector("#skeleton").onclick = (event) => {
    showsSkeleton = !showsSkeleton;
    event.target.setAttribute("aria-pressed", showsSkeleton);
    draw();
  };

  let dragged; // The pointer's last event. A finger's events do not say how far it moved.
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged = event;
  };
  canvas.onpointermove = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId) || event.pointerId !== dragged.pointerId) return;
    view.azimuth -= RADIANS_A_PIXEL * (event.clientX - dragged.clientX);
    const elevation = view.elevation + RADIANS_A_PIXEL * (event.clientY - dragged.clientY);
    view.elevation = clamped(elevation, -Math.PI / 2, Math.PI / 2);
    dragged = event;
    draw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoomOut(Math.sign(event.deltaY));
  };
  addEventListener("resize", () => draw());
  choose("room");
  return draw;
}
