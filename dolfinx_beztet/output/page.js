"use strict";

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  if (value?.base64 === undefined) return value;
  const bytes = Uint8Array.from(atob(value.base64), (letter) => letter.charCodeAt(0));
  const flat = new (value.kind === "i4" ? Int32Array : Float32Array)(bytes.buffer);
  if (value.rows === null) return flat;
  const width = flat.length / value.rows;
  return Array.from({ length: value.rows }, (_, row) => flat.slice(row * width, (row + 1) * width));
});

const FONT = { family: "system-ui, sans-serif", size: 12, color: "#39424e" };
const CONFIG = { displayModeBar: false, responsive: true };
const METAL = "#c3cbd6";
const byId = (id) => document.getElementById(id);

function surface([x, y, z], [i, j, k], style) {
  const lighting = { ambient: 0.68, diffuse: 0.36, specular: 0.06, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, lighting, lightposition: { x: 2, y: 4, z: 6 }, hoverinfo: "skip", ...style };
}

function lines([x, y, z], color, width, style) {
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width }, hoverinfo: "skip", ...style };
}

// The triangles for whose index `wanted` holds.
function only(triangles, wanted) {
  return triangles.map((corners) => corners.filter((_, index) => wanted(index)));
}

// A view in true proportions of the box `data.box`, which keeps the user's camera when it is drawn again.
function sceneLayout() {
  const [low, high] = data.box;
  const diagonal = Math.hypot(...high.map((value, axis) => value - low[axis]));
  const scene = { aspectmode: "manual", aspectratio: {}, camera: { eye: data.eye, center: { x: 0, y: 0, z: -0.1 } } };
  ["x", "y", "z"].forEach((name, axis) => {
    const range = [low[axis] - 0.02 * diagonal, high[axis] + 0.02 * diagonal];
    const share = (range[1] - range[0]) / diagonal;
    scene.aspectratio[name] = 1.55 * share;
    scene[`${name}axis`] = {
      range,
      title: { text: name },
      nticks: Math.ceil(2 + 5 * share),
      tickfont: { size: 11, color: "#7b8594" },
      gridcolor: "#e3e7ec",
      zeroline: false,
      showspikes: false,
    };
  });
  return { scene, font: FONT, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept" };
}
