// Keeps the stage, the video, the timeline and the plots on one frame. The video's time 0 is the first frame.
const video = document.querySelector("video");
const playButton = document.getElementById("play");
const speedChoice = document.getElementById("speed");
const timeline = document.getElementById("timeline");
const drawStage = makeStage(document.getElementById("stage"));
const showPlots = makePlots(seek);
const showDoubts = makeDoubts(seek);
const INTO_A_FRAME = 0.0005; // Seconds. At its very start, rounding could show the frame before.
let playback = null; // While it plays: the take's time, and the page's own when that was so.

function tell(text) {
  const notice = document.getElementById("notice");
  notice.hidden = false;
  notice.append(`${text} `);
}

function show(frame) {
  timeline.value = frame;
  document.getElementById("clock").textContent = `${times[frame].toFixed(3)} s, frame ${frame}`;
  showPlots(frame);
  showDoubts(frame);
  drawStage?.(frame);
}

function seek(wanted) {
  const frame = clamped(wanted, 0, lastFrame);
  playback = null;
  playButton.textContent = "Play";
  video.pause();
  video.currentTime = times[frame] - times[0] + INTO_A_FRAME;
  show(frame);
}

function step(frames) {
  seek(timeline.valueAsNumber + frames);
}

function follow(own) {
  if (playback !== own) return;
  const now = performance.now() / 1000;
  own.seconds = video.error ? own.seconds + speedChoice.value * (now - own.at) : times[0] + video.currentTime;
  own.at = now;
  const frame = frameAt(own.seconds);
  if (frame >= lastFrame || video.ended) return seek(lastFrame);
  if (frame !== timeline.valueAsNumber) show(frame);
  requestAnimationFrame(() => follow(own));
}

function playOrPause() {
  if (playback) return step(0);
  if (timeline.valueAsNumber === lastFrame) seek(0);
  playback = { seconds: times[timeline.valueAsNumber], at: performance.now() / 1000 };
  playButton.textContent = "Pause";
  video.playbackRate = speedChoice.value;
  video.play().catch(() => {}); // A missing video has been reported, and the stage plays without it.
  follow(playback);
}

playButton.onclick = playOrPause;
document.getElementById("back").onclick = () => step(-1);
document.getElementById("forward").onclick = () => step(1);
speedChoice.onchange = () => {
  video.playbackRate = speedChoice.value;
};
timeline.oninput = () => step(0);
addEventListener("keydown", (event) => {
  const action = { ArrowLeft: () => step(-1), ArrowRight: () => step(1), " ": playOrPause }[event.key];
  const pressesAControl = event.key === " " && event.target.matches("button, summary, select, [type=checkbox]");
  if (!action || pressesAControl || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  action();
});
video.onerror = () => tell("The video cannot be shown: keep overlay.mp4 beside this page.");
video.onloadedmetadata = () => {
  if (!playback) step(0);
};
if (video.error) video.onerror();
if (!drawStage) tell("The 3D view needs a browser with WebGL 2.");
step(0);
