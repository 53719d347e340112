// Keeps the stage, the video, the timeline and the plots on one frame. The video's time 0 is the first frame.
const [video, button, timeline, clock, notice] = ["video", "#play", "#timeline", "#clock", "#notice"].map((one) => document.querySelector(one));
const draw = makeStage(document.getElementById("stage"));
const last = scene.times.length - 1;
const span = scene.times[last] - scene.times[0];
const period = last ? span / last : 1;
let startedAt = null; // While it plays: when the first frame was, by the page's own clock.

function tell(text) {
  notice.hidden = false;
  notice.append(`${text} `);
}

function show(frame) {
  timeline.value = frame;
  clock.textContent = `${scene.times[frame].toFixed(3)} s`;
  for (const plot of document.querySelectorAll("svg")) {
    plot.querySelector(".cursor").setAttribute("transform", `translate(${(plot.dataset.width * frame) / (last || 1)})`);
  }
  draw?.(frame);
}

function seek(wanted) {
  const frame = Math.max(0, Math.min(last, Math.round(wanted)));
  startedAt = null;
  button.textContent = "Play";
  video.pause();
  video.currentTime = frame * period + 0.001;
  show(frame);
}

function follow() {
  if (startedAt === null) return;
  const frame = Math.floor((video.error ? performance.now() / 1000 - startedAt : video.currentTime) / period + 0.01);
  if (frame >= last || video.ended) return seek(last);
  if (frame !== timeline.valueAsNumber) show(frame);
  requestAnimationFrame(follow);
}

button.onclick = () => {
  if (startedAt !== null) return seek(timeline.valueAsNumber);
  if (timeline.valueAsNumber === last) seek(0);
  startedAt = performance.now() / 1000 - timeline.valueAsNumber * period;
  button.textContent = "Pause";
  video.play().catch(() => {}); // A missing video has been reported, and the stage plays without it.
  requestAnimationFrame(follow);
};
timeline.max = last;
timeline.oninput = () => seek(timeline.valueAsNumber);
for (const plot of document.querySelectorAll("svg")) {
  plot.onclick = (event) => {
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse());
    seek((last * x) / plot.dataset.width);
  };
}
video.onerror = () => tell("The video cannot be shown: keep overlay.mp4 beside this page.");
if (video.error) video.onerror();
if (!draw) tell("The 3D view needs a browser with WebGL 2.");
show(0);
