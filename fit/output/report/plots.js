// The plots that the user picks from those of plots.py, over time or over the gait cycle.
const [PLOT_WIDTH, PLOT_HEIGHT] = [420, 130];
const SERIES_COLOURS = 8;
const CYCLE_PERCENTS = Array.from({ length: 101 }, (_, percent) => percent);

function ticks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const found = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) found.push(+(count * step).toPrecision(8));
  return found;
}

// They are decoded when first plotted.
function valuesOf(section, line) {
  if (!line.decoded) {
    const steps = unpacked(line.values, Int16Array);
    line.decoded = new Float32Array(steps).map((one) => (one === section.missing ? NaN : one / section.stepsAUnit));
  }
  return line.decoded;
}

// Where frames outnumber pixels, each pixel keeps its least and its most, so that no peak is lost.
function overTime(values, start, end) {
  const [first, last] = [frameAt(start), frameAt(end)];
  const together = Math.ceil((last - first + 1) / PLOT_WIDTH);
  const points = [];
  for (let frame = first; frame <= last; frame += together) {
    const some = values.subarray(frame, Math.min(frame + together, last + 1));
    const known = some.filter((value) => !Number.isNaN(value));
    if (known.length < 2) {
      points.push([times[frame], known[0] ?? NaN]);
      continue;
    }
    const extremes = [some.indexOf(Math.min(...known)), some.indexOf(Math.max(...known))].sort((a, b) => a - b);
    points.push(...extremes.map((offset) => [times[frame + offset], some[offset]]));
  }
  return points.filter(([seconds]) => seconds >= start);
}

function valueAt(values, seconds) {
  const before = frameAt(seconds);
  const after = Math.min(before + 1, lastFrame);
  const share = (seconds - times[before]) / (times[after] - times[before] || 1);
  return values[before] + share * (values[after] - values[before]);
}

// The mean over the cycles, each from a foot's strike to its next.
function overCycle(values, cycles) {
  return CYCLE_PERCENTS.map((percent) => {
    const each = cycles.map(([start, end]) => valueAt(values, start + ((end - start) * percent) / 100));
    const known = each.filter((value) => !Number.isNaN(value));
    return [percent, known.reduce((sum, value) => sum + value, 0) / known.length];
  });
}

// It breaks at NaN. Each run starts with a line of no length, so that a lone point shows.
function pathOf(points, toX, toY) {
  let drawing = false;
  const commands = points.map(([across, up]) => {
    const starts = !drawing;
    drawing = !Number.isNaN(up);
    if (!drawing) return "";
    const place = `${toX(across).toFixed(1)} ${toY(up).toFixed(1)}`;
    return starts ? `M${place}h0` : `L${place}`;
  });
  return commands.join("");
}

function drawPlot(svg, curves, { start, end, unit }, leastSpan) {
  const values = curves.flat().map(([, value]) => value).filter((value) => !Number.isNaN(value));
  const low = Math.min(0, ...values);
  const high = Math.max(0, low + leastSpan, ...values);
  const toX = (across) => (PLOT_WIDTH * (across - start)) / (end - start);
  const toY = (up) => (PLOT_HEIGHT * (high - up)) / (high - low);
  svg.replaceChildren();
  for (const tick of ticks(low, high)) {
    addShape(svg, "path", { class: "grid", d: `M0 ${toY(tick)}H${PLOT_WIDTH}` });
    addShape(svg, "text", { x: -5, y: toY(tick) + 4, "text-anchor": "end" }, tick);
  }
  for (const tick of ticks(start, end)) {
    addShape(svg, "text", { x: toX(tick), y: PLOT_HEIGHT + 16, "text-anchor": "middle" }, `${tick}${unit}`);
  }
  curves.forEach((points, number) => {
    addShape(svg, "path", { class: `curve series${number % SERIES_COLOURS}`, d: pathOf(points, toX, toY) });
  });
}

function makeFigure(holder, section, plot, seek) {
  const figure = addElement(holder, "figure");
  figure.dataset.plot = plot.name;
  const caption = addElement(figure, "figcaption");
  addElement(caption, "b", { textContent: `${plot.title}, ${plot.unit}` });
  const legends = plot.lines.map((_, number) => addElement(caption, "span", { className: `series${number % SERIES_COLOURS}` }));
  const viewBox = `-36 -8 ${PLOT_WIDTH + 52} ${PLOT_HEIGHT + 28}`;
  const svg = addShape(figure, "svg", { viewBox, role: "img", "aria-label": plot.title });
  const drawing = addShape(svg, "g", {});
  const cursor = addShape(svg, "path", { class: "cursor", d: `M0 0V${PLOT_HEIGHT}` });
  let drawnAxis = null;

  svg.onclick = (event) => {
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const { start, end, cycle } = drawnAxis;
    if (!cycle) seek(frameAt(start + ((end - start) * x) / PLOT_WIDTH));
  };

  function curveOf(line, axis) {
    const values = valuesOf(section, line);
    if (!axis.cycle) return overTime(values, axis.start, axis.end);
    return overCycle(values, section.cycles[line.label === "left" ? "left" : "right"]);
  }

  return function show(frame, axis, picked) {
    figure.hidden = !picked.has(plot.name);
    if (figure.hidden) return;
    if (axis !== drawnAxis) drawPlot(drawing, plot.lines.map((line) => curveOf(line, axis)), axis, plot.leastSpan);
    drawnAxis = axis;
    cursor.style.display = axis.cycle ? "none" : "";
    cursor.setAttribute("transform", `translate(${(PLOT_WIDTH * (times[frame] - axis.start)) / (axis.end - axis.start)})`);
    plot.lines.forEach((line, number) => {
      const value = valuesOf(section, line)[frame];
      legends[number].textContent = axis.cycle || Number.isNaN(value) ? line.label : `${line.label} ${value.toFixed(1)}`;
    });
  };
}

// The stretch of time is kept for as long as the frame lies in it.
function axisFor(choice, frame, previous) {
  if (previous?.choice === choice && (previous.cycle || (previous.start <= times[frame] && times[frame] <= previous.end))) {
    return previous;
  }
  if (choice === "cycle") return { choice, start: 0, end: 100, unit: "%", cycle: true };
  const [first, last] = [times[0], Math.max(times[lastFrame], times[0] + 0.01)];
  const seconds = choice === "all" ? Infinity : Number(choice);
  const start = Math.max(first, Math.min(times[frame] - 0.2 * seconds, last - seconds));
  return { choice, start, end: Math.min(last, start + seconds), unit: " s", cycle: false };
}

// Returns a function that moves the plots to a frame.
function makePlots(seek) {
  const spanChoice = document.getElementById("span");
  const holders = document.querySelectorAll(".plots");
  const figures = sections.flatMap((section, number) => section.plots.map((plot) => makeFigure(holders[number], section, plot, seek)));
  const picked = new Set(sections[0].plots.filter((plot) => plot.shown).map((plot) => plot.name));
  let axis;
  let frame = 0;

  function show(wanted = frame) {
    frame = wanted;
    axis = axisFor(spanChoice.value, frame, axis);
    for (const showFigure of figures) showFigure(frame, axis, picked);
  }

  for (const plot of sections[0].plots) {
    const label = addElement(document.querySelector("#picker div"), "label");
    const box = addElement(label, "input", { type: "checkbox", checked: plot.shown });
    label.append(` ${plot.title}`);
    box.onchange = () => {
      if (box.checked) picked.add(plot.name);
      else picked.delete(plot.name);
      show();
    };
  }
  const someoneWalks = sections.some(({ cycles }) => cycles.left.length || cycles.right.length);
  if (!someoneWalks) spanChoice.querySelector("[value=cycle]").remove();
  spanChoice.onchange = () => show();
  return show;
}
