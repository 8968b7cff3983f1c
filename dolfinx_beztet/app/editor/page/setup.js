// The case's text is the page's only state. The server says what it means, and what each action makes of it.
"use strict";

const TYPING_PAUSE = 400; // ms
const state = { name: "", text: "", saved: null, undo: [], view: null, geometry: null, repicking: null, error: null };
const cards = new Map();

async function ask(request, details = {}) {
  const gone = "The server does not answer: beztet setup has ended. Copy your work from the Case file tab.";
  const response = await fetch(request, { method: "POST", body: JSON.stringify(details) }).catch(() => null);
  const answer = response?.ok ? await response.json() : { error: gone };
  if (answer.error) throw new Error(answer.error);
  return answer;
}

// Changes run in turn, each on the text that the last has left. The page is drawn when none is waiting.
let queue = Promise.resolve();
let waiting = 0;
function inTurn(job) {
  if (!waiting++) state.error = null;
  document.body.ariaBusy = true;
  queue = queue
    .then(job)
    .catch((error) => (state.error = error.message))
    .then(() => --waiting || draw());
  return queue;
}

async function adopt(view) {
  if (view.geometry !== state.geometry) {
    const part = await ask("scene", { text: view.text });
    viewer.show(part);
    picking.setPart(part);
    for (const { dataset, style } of byId("modes").children) {
      style.display = dataset.mode === "edge" || part.faces.some(({ groups }) => groups[dataset.mode]) ? "" : "none";
    }
  }
  Object.assign(state, { view, text: view.text, geometry: view.geometry });
}

function edit(action, details) {
  return inTurn(async () => {
    const view = await ask("edit", { text: state.text, action, ...details });
    if (view.text !== state.text) state.undo.push(state.text);
    await adopt(view);
  });
}

// Also a text that is no valid case is kept, so that it can be mended or saved.
async function retype(text) {
  state.text = text;
  await adopt(await ask("view", { text }));
}

function draw() {
  const { view, text } = state;
  document.body.ariaBusy = false;
  if (document.activeElement !== byId("text")) byId("text").value = text;
  byId("undo").disabled = !state.undo.length;
  byId("saved").textContent = `${text === state.saved ? "Saved" : "Not saved"}: ${state.name}`;
  byId("cards").inert = view?.text !== text;
  if (view) {
    for (const id of ["title", "facts", "units"]) byId(id).textContent = view[id];
    document.title = `${view.title} · beztet setup`;
    drawCards(view);
  }
  if (state.error) showError(state.error);
  else if (view.text === text) check(view);
}

function drawCards(view) {
  const old = new Map(cards);
  cards.clear();
  for (const card of view.cards) {
    cards.set(card.key, old.get(card.key) ?? newCard(card));
    cards.get(card.key).update(card);
  }
  for (const [section, holder] of holders) {
    const ofTable = (table) => [...cards.values()].filter(({ card }) => card.table === table).map(({ node }) => node);
    arrange(holder, section.dataset.tables.split(" ").flatMap(ofTable));
  }
  const added = [...cards.values()].find(({ card }) => old.size && !old.has(card.key));
  added?.node.scrollIntoView({ block: "nearest" });
  // Supports and loads are painted last: they matter most where entries overlap.
  const coloured = [...cards.values()].filter(({ card }) => !["objective", "constraint"].includes(card.table)).reverse();
  picking.setEntries(coloured.map(({ card, node }) => ({ ...card, colour: getComputedStyle(node).borderLeftColor })));
}

function newCard(card) {
  const place = { table: card.table, index: card.index };
  const made = new Card(card, (action, details) => {
    if (action === "remove") {
      stopPicking(); // the entries after it change their numbers
      picking.point();
    }
    if (action !== "pick") return edit(action, { ...place, ...details });
    state.repicking = { title: card.title, place: { ...place, key: details.field.key } };
    return picking.set(details.field);
  });
  made.node.addEventListener("pointerenter", () => picking.point({ faces: made.card.faces, edges: made.card.edges }));
  made.node.addEventListener("pointerleave", () => picking.point());
  return made;
}

// The quick check first, and then the one that builds the design. Each runs once at a time, on the newest text.
const checks = { analyze: Promise.resolve(), optimize: Promise.resolve() };
async function check(view) {
  const isStale = () => view !== state.view || view.text !== state.text || state.error;
  if (state.findings?.view === view) return showFindings(view, [...cards.values()], state.findings);
  byId("status").ariaBusy = true;
  for (const purpose of new Set(["analyze", view.purpose])) {
    const run = () => isStale() || ask("check", { text: view.text, purpose }).catch((error) => ({ error }));
    const answer = await (checks[purpose] = checks[purpose].then(run));
    if (isStale()) return;
    if (answer.error) return showError(answer.error.message);
    state.findings = { ...answer, view, isFinal: purpose === view.purpose };
    showFindings(view, [...cards.values()], state.findings);
  }
  byId("status").ariaBusy = false;
}

function drawActions() {
  const { repicking } = state;
  const { summary } = picking;
  const prompt = summary ? `${summary} picked. Mark as:` : "Click faces of the part, then mark them.";
  byId("picked").textContent = repicking ? `Click to add or drop faces of ${repicking.title}: ${summary || "none"}` : prompt;
  byId("marks").hidden = Boolean(repicking);
  byId("apply").hidden = !repicking;
  byId("clear").textContent = repicking ? "Cancel" : "Clear";
  byId("clear").hidden = !summary && !repicking;
  for (const button of [...byId("marks").children, byId("apply")]) button.disabled = !summary;
}

function stopPicking() {
  state.repicking = null;
  picking.set();
}

function usePicked(action, details) {
  edit(action, { ...details, faces: [...picking.faces], edges: [...picking.edges] });
  stopPicking();
}

function save() {
  document.activeElement.blur(); // which commits a field that is being typed in
  return inTurn(async () => {
    const half = document.querySelector("[data-wanted]");
    if (half) throw new Error(`Not saved: “${half.ariaLabel}” has only one of its two ends. Give both, or neither.`);
    const { text } = state;
    let { isSaved } = await ask("save", { text });
    if (!isSaved && confirm(`${state.name} has changed on disk since it was opened here. Overwrite it?`)) {
      ({ isSaved } = await ask("save", { text, overwrite: true }));
    }
    if (isSaved) state.saved = text;
  });
}

async function leave() {
  await queue;
  if (state.text !== state.saved && !confirm("Close without saving?")) return;
  await ask("close").catch(() => null); // if the server has ended already, so much the better
  const next = state.text === state.saved ? ["Next: ", element("code", {}, state.view.command)] : [];
  Object.assign(state, { saved: state.text, view: null }); // a check that is still under way has nowhere to report
  document.body.replaceChildren(element("p", { class: "closed" }, "You can close this tab. ", ...next));
}

function undo() {
  stopPicking();
  inTurn(() => state.undo.length && retype(state.undo.pop()));
}

function newViewer() {
  try {
    return new Viewer(byId("view"), byId("overlay"));
  } catch (error) {
    showError("This browser cannot draw in 3D. Switch WebGL on, or open the address in another browser.");
    throw error;
  }
}

const viewer = newViewer();
const picking = new Picking(viewer, drawActions);
const holders = [...byId("cards").children].map((section) => [section, section.insertBefore(element("div"), section.querySelector("footer"))]);

onButtons("#marks button", ({ table }) => usePicked("mark", { table }));
onButtons("#apply", () => usePicked("repick", state.repicking.place));
onButtons("#clear", stopPicking);
onButtons("[data-add]", ({ add }) => edit("add", { what: add }));
onButtons("[data-eye]", ({ eye }) => viewer.lookFrom(eye.split(",").map(Number)));
onButtons("#see-through", (_, button) => viewer.setSeeThrough(toggle(button)));
onButtons("#undo", undo);
onButtons("#save", save);
onButtons("#close", leave);
onButtons("[data-mode]", ({ mode }, button) => {
  press(button);
  picking.mode = mode;
  picking.paint();
});
onButtons("[data-tab]", ({ tab }, button) => {
  press(button);
  for (const id of ["cards", "text"]) byId(id).hidden = id !== tab;
});

let pause;
function takeText() {
  clearTimeout(pause);
  const { value } = byId("text");
  if (value === state.text) return;
  stopPicking();
  inTurn(() => state.undo.push(state.text) && retype(value));
}
byId("text").addEventListener("change", takeText);
byId("text").addEventListener("input", () => {
  clearTimeout(pause);
  pause = setTimeout(takeText, TYPING_PAUSE);
});

addEventListener("keydown", (event) => {
  const isCommand = event.ctrlKey || event.metaKey;
  if (event.key === "Escape") stopPicking();
  if (isCommand && event.key === "z" && !event.target.matches("input, textarea")) undo();
  if (isCommand && event.key === "s") {
    event.preventDefault();
    save();
  }
});
addEventListener("beforeunload", (event) => state.undo.length && state.text !== state.saved && event.preventDefault());

inTurn(async () => {
  const { name, text, isSaved } = await ask("open");
  Object.assign(state, { name, saved: isSaved ? text : null });
  await retype(text);
});
