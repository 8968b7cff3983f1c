// Pointing at a face or an edge shows its selector, and a click keeps it.
"use strict";

const data = JSON.parse(byId("data").textContent);
const rows = document.querySelectorAll(".inspector tbody tr");
const state = { chosen: null, pointed: null, picksEdges: true };
const viewer = new Viewer(byId("view"), byId("overlay"));

function entityAt(event) {
  const edge = state.picksEdges && viewer.edgeAt(event, 6);
  if (edge) return data.edges.find(({ number }) => number === edge);
  const face = viewer.faceAt(event);
  return data.faces.find(({ pieces }) => pieces.includes(face));
}

function draw() {
  const { chosen, pointed } = state;
  const edges = [chosen, pointed].filter((entity) => entity && !entity.pieces);
  const colours = new Map(chosen?.pieces?.map((face) => [face, PICKED]));
  viewer.paint(colours, new Set(pointed?.pieces), edges.map(({ number }) => [number, { class: "picked" }]), []);
  rows.forEach((row, index) => row.classList.toggle("chosen", data.faces[index] === chosen));
  const entity = pointed ?? chosen;
  if (!entity) return;
  byId("name").textContent = `${entity.pieces ? "Face" : "Edge"} ${entity.number} · ${entity.kind}`;
  byId("selector").textContent = `on = ${entity.selector}`;
  byId("details").textContent = entity.details;
}

function change(slot, entity) {
  if (state[slot] === entity) return;
  state[slot] = entity;
  draw();
}

viewer.show(data.part);
viewer.listen({
  point: (event) => change("pointed", event && entityAt(event)),
  click: (event) => change("chosen", entityAt(event) ?? state.chosen),
});
draw();
rows.forEach((row, index) => row.addEventListener("click", () => change("chosen", data.faces[index])));

onButtons("[data-picks]", ({ picks }, pressed) => {
  press(pressed);
  state.picksEdges = picks === "both";
});
onButtons("#see-through", (_, pressed) => viewer.setSeeThrough(toggle(pressed)));
onButtons("#copy", () => {
  getSelection().selectAllChildren(byId("selector"));
  navigator.clipboard?.writeText(byId("selector").textContent);
});
