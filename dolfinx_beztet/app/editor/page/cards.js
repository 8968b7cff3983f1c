// A card for each table of the case. Cards are updated in place, so that an answer never disturbs what is being typed.
"use strict";

const options = (pairs) => pairs.map(([value, label]) => element("option", { value }, label));

class Field {
  constructor(field, variants, act) {
    this.act = act;
    this.inputs = this.#inputsFor(field);
    this.unit = element("span", { class: "unit" });
    this.words = element("span", { class: "words" });
    let label = element("span", { title: `${field.key}: ${field.meaning}` }, field.label);
    if (field.isVariant) {
      label = element("select", { "aria-label": "Type" }, ...options(variants));
      label.value = field.key;
      label.addEventListener("change", () => act("switch", { variant: label.value }));
    }
    const isPicked = field.widget === "faces";
    const controls = isPicked ? [this.words, button("Pick", () => act("pick", { field: this.field }))] : this.inputs;
    if (isPicked && !field.isMain) controls.push(button("None", () => act("type", { key: field.key, typed: "" })));
    const inputs = element("div", { class: "inputs" }, ...controls, this.unit);
    this.node = element("div", { class: "field", "data-key": field.key }, label, inputs);
    for (const input of this.inputs) input.addEventListener("change", () => this.#commit());
  }

  #inputsFor({ widget, label, choices, value }) {
    if (widget === "faces") return [];
    if (widget === "choice") return [element("select", { "aria-label": label }, ...options(choices))];
    if (widget === "flag") return [element("input", { type: "checkbox", "aria-label": label })];
    return [value].flat().map(() => element("input", { "aria-label": label, spellcheck: false }));
  }

  #commit() {
    const { key, widget } = this.field;
    const values = this.inputs.map((input) => (widget === "flag" ? (input.checked ? "true" : "") : input.value.trim()));
    // An empty component of a vector is 0, but half an interval has no meaning yet.
    const isHalf = widget === "interval" && values.filter(Boolean).length === 1;
    this.inputs.forEach((input, index) => input.toggleAttribute("data-wanted", isHalf && !values[index]));
    this.shown = isHalf ? this.shown : null;
    if (!isHalf) this.act("type", { key, typed: values.length > 1 ? values : values[0] });
  }

  update(field) {
    this.field = field;
    this.unit.textContent = [field.value].flat().some((text) => /[^\d.eE+-]/.test(text)) ? "" : field.unit; // it has its own
    this.words.textContent = field.words || field.value;
    this.words.title = field.value;
    const hints = [field.hint || { vector: ["x", "y", "z"], interval: ["least", "most"] }[field.widget] || ""].flat();
    const isNew = JSON.stringify(field.value) !== this.shown;
    this.shown = JSON.stringify(field.value);
    this.inputs.forEach((input, index) => {
      input.placeholder = hints[index] ?? "";
      input.title = field.example && `A number in ${field.unit}, or with its unit, as in ${field.example}`;
      if (!isNew || (input === document.activeElement && input.type === "text")) return;
      if (field.widget === "flag") input.checked = field.value === "true";
      else input.value = [field.value].flat()[index];
    });
  }
}

class Card {
  #fields = new Map();

  // `act(action, details)` hears of all that the user does to this entry.
  constructor(card, act) {
    this.act = act;
    const heading = element("header", {}, element("h3", {}, card.title));
    if (card.isRemovable) heading.append(button("Remove", () => act("remove", {})));
    this.main = element("div");
    this.more = element("div");
    this.summary = element("summary");
    this.details = element("details", {}, this.summary, this.more);
    this.note = element("p", { class: "note" });
    this.messages = element("div");
    const attributes = { class: "card", "data-table": card.table, "data-card": card.key };
    this.node = element("article", attributes, heading, this.main, this.details, this.note, this.messages);
  }

  update(card) {
    this.card = card;
    const fields = new Map();
    for (const field of card.fields) {
      const build = JSON.stringify([field.key, field.widget, field.choices, field.isVariant && card.variants]);
      fields.set(build, this.#fields.get(build) ?? new Field(field, card.variants, this.act));
      fields.get(build).update(field);
    }
    this.#fields = fields;
    const nodes = (isMain) => [...fields.values()].filter(({ field }) => field.isMain === isMain).map(({ node }) => node);
    arrange(this.main, nodes(true));
    arrange(this.more, nodes(false));
    const given = card.fields.filter((field) => !field.isMain && [field.value].flat().join(""));
    this.summary.textContent = given.length ? `More: ${given.map(({ key }) => key).join(", ")}` : "More";
    this.details.hidden = !nodes(false).length;
    this.note.textContent = card.note;
  }

  // Each fault is what follows this card's key, such as ".force[2]", with its message.
  showFaults(faults) {
    const fields = [...this.#fields.values()];
    const fieldOf = (place) => fields.find(({ field }) => field.key === place.split(/[.[]/)[1]);
    const faulty = faults.map(([place]) => fieldOf(place));
    for (const field of fields) field.inputs.forEach((input) => input.setAttribute("aria-invalid", faulty.includes(field)));
    if (faulty.some((field) => field && !field.field.isMain)) this.details.open = true;
    const texts = faults.map(([, message], index) => (faulty[index] ? `${faulty[index].field.label}: ${message}` : message));
    this.messages.replaceChildren(...texts.map((text) => element("p", { class: "fault" }, text)));
  }
}

// Make these the children, and move none that is in its place already: that would take the focus from it.
function arrange(parent, nodes) {
  for (const child of [...parent.children]) if (!nodes.includes(child)) child.remove();
  nodes.forEach((node, index) => parent.children[index] === node || parent.insertBefore(node, parent.children[index] ?? null));
}
