const views = [...document.querySelectorAll(".view")];
const buttons = [...document.querySelectorAll("[data-mode]")];

function markedFaces(shape) {
  // A face with two roles takes the first one's colour; its outline shows the other.
  const markOf = (index) => shape.marks.find((mark) => mark.faces.includes(shape.faces[index]));
  return [undefined, ...shape.marks]
    .map((mark) => surface(shape.points, only(shape.triangles, (index) => markOf(index) === mark), { color: mark?.colour ?? METAL }))
    .filter((trace) => trace.i.length > 0);
}

function colouredFaces(shape, mode) {
  if (!shape[mode]) return [surface(shape.points, shape.triangles, { color: METAL })];
  const { range, scale, unit } = data.fields[mode];
  return [
    surface(shape.points, shape.triangles, {
      intensity: shape[mode],
      cmin: range[0],
      cmax: range[1],
      colorscale: scale,
      colorbar: { title: { text: unit }, thickness: 12, len: 0.7, x: 1, xanchor: "right", outlinewidth: 0, exponentformat: "e" },
      hoverinfo: "all",
      hovertemplate: `%{intensity:.4g} ${unit}<br>at %{x:.5g}, %{y:.5g}, %{z:.5g}<extra></extra>`,
    }),
  ];
}

function show(mode) {
  buttons.forEach((button) => button.setAttribute("aria-pressed", button.dataset.mode === mode));
  const drawn = data.views.map((shape, index) => {
    const faces = mode === "marks" ? markedFaces(shape) : colouredFaces(shape, mode);
    // A new identity, or Plotly keeps the last mode's colour map on a plain surface.
    faces.forEach((trace, order) => (trace.uid = `${mode}${order}`));
    const marks = shape.marks.map((mark, order) => lines(mark.lines, mark.colour, 12 - 2 * order));
    const layout = sceneLayout();
    if (camera) layout.scene.camera = camera;
    return Plotly.react(views[index], [...faces, ...marks, lines(shape.outline, "#26303c", 2)], layout, CONFIG);
  });
  return Promise.all(drawn);
}

// Turning one view turns the other.
let camera = null;
function follow(source, change) {
  // The follower reports the same camera back, as a copy.
  if (!change["scene.camera"] || JSON.stringify(change["scene.camera"]) === JSON.stringify(camera)) return;
  camera = change["scene.camera"];
  views.filter((view) => view !== source).forEach((view) => Plotly.relayout(view, { "scene.camera": camera }));
}

buttons.forEach((button) => button.addEventListener("click", () => show(button.dataset.mode)));
show(buttons[0].dataset.mode).then(() => views.forEach((view) => view.on("plotly_relayout", (change) => follow(view, change))));

document.querySelectorAll(".plot").forEach((element, index) => {
  const { traces, axis = "linear" } = data.plots[index];
  const iterations = traces[0].x.at(-1);
  const layout = {
    font: FONT,
    margin: { l: 60, r: 12, t: 26, b: 40 },
    xaxis: { title: { text: "iteration" }, zeroline: false, dtick: iterations < 10 ? 1 : undefined },
    yaxis: { type: axis, exponentformat: "e", zeroline: false, dtick: axis === "log" ? 1 : undefined },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "x unified",
  };
  Plotly.newPlot(element, traces, layout, CONFIG);
});
