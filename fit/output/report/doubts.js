// Marks the doubtful frames under the timeline, with a row for each person and part that has any.
const LEAST_MARK = 0.003; // Of the timeline's width, so that one frame of a long take still shows.

function doubtRows() {
  const rows = new Map();
  for (const { name, doubtful } of sections) {
    for (const span of doubtful) {
      const part = span.part.replace("_", " ");
      const label = sections.length > 1 ? `${name}, ${part}` : part;
      if (!rows.has(label)) rows.set(label, { label, main: span.part === scene.part, spans: [] });
      rows.get(label).spans.push(span);
    }
  }
  return [...rows.values()].sort((one, other) => other.main - one.main);
}

function markOf({ first_frame: first, last_frame: last }) {
  const width = Math.max((last - first + 1) / (lastFrame || 1), LEAST_MARK);
  const middle = lastFrame ? (first + last) / 2 / lastFrame : 0.5;
  return `M${middle - width / 2} 0h${width}v1h${-width}z`;
}

// Returns a function that names the doubts of a frame.
function makeDoubts(seek) {
  const rows = doubtRows();
  for (const { label, main, spans } of rows) {
    const attributes = { viewBox: "0 0 1 1", preserveAspectRatio: "none", class: main ? "main" : "detail" };
    const strip = addShape(document.getElementById("doubts"), "svg", attributes);
    addShape(strip, "title", {}, `Doubtful frames: ${label}`);
    addShape(strip, "path", { d: spans.map(markOf).join("") });
    strip.onclick = (event) => {
      const { left, width } = strip.getBoundingClientRect();
      const clicked = Math.round((lastFrame * (event.clientX - left)) / width);
      const nearest = spans.map((span) => clamped(clicked, span.first_frame, span.last_frame));
      seek(nearest.reduce((best, one) => (Math.abs(one - clicked) < Math.abs(best - clicked) ? one : best)));
    };
  }
  const cause = document.getElementById("cause");
  cause.hidden = !rows.length;
  return function show(frame) {
    const now = rows.flatMap(({ label, spans }) =>
      spans.filter((span) => span.first_frame <= frame && frame <= span.last_frame).map((span) => `${label}: ${span.cause}`),
    );
    cause.classList.toggle("doubtful", now.length > 0);
    cause.textContent = now.length ? `Doubtful. ${now.join("; ")}` : "The marks under the timeline are doubtful frames.";
    cause.title = cause.textContent;
  };
}
