// The part in three dimensions. Arrows, marked edges and the axes are drawn over it, so that nothing hides them.
"use strict";

const METAL = "#c9d0da";
const PICKED = "#ffc21a";
const HOME = [1, -1.4, 0.9]; // where the eye starts
const FILL = 0.8; // of the view: the rest is for arrows
const DRAG = 4; // pixels: a press that moves less is a click
const ARROW = 90; // pixels

function unpacked(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function pointsOf(text) {
  const flat = unpacked(text, Float32Array);
  return Array.from({ length: flat.length / 3 }, (_, index) => new THREE.Vector3().fromArray(flat, 3 * index));
}

const path = (points) => `M${points.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

class Viewer {
  #scene = new THREE.Scene();
  #camera = new THREE.OrthographicCamera();
  #marks = { edges: [], arrows: [] };
  #extent = new THREE.Vector2(1, 1); // of the view, in pixels
  #isDue = false;
  #holder; #overlay; #renderer; #controls; #solid; #lines; #faceOfPoint; #edges; #centre; #size;

  constructor(holder, overlay) {
    this.#holder = holder;
    this.#overlay = overlay;
    this.#renderer = new THREE.WebGLRenderer({ antialias: true });
    this.#renderer.setClearColor("#ffffff");
    holder.append(this.#renderer.domElement);
    const lamp = new THREE.DirectionalLight("#ffffff", 1.9);
    lamp.position.set(0.3, 0.8, 1);
    this.#camera.add(lamp, lamp.target);
    this.#camera.up.set(0, 0, 1);
    this.#scene.add(this.#camera, new THREE.AmbientLight("#ffffff", 1.5));
    this.#controls = new THREE.OrbitControls(this.#camera, this.#renderer.domElement);
    this.#controls.zoomToCursor = true;
    this.#controls.addEventListener("change", () => this.#redraw());
    new ResizeObserver(() => this.#resize()).observe(holder);
  }

  show(part) {
    for (const old of [this.#solid, this.#lines]) old?.removeFromParent().geometry.dispose();
    const points = unpacked(part.points, Float32Array);
    const geometry = new THREE.BufferGeometry()
      .setAttribute("position", new THREE.BufferAttribute(points, 3))
      .setAttribute("normal", new THREE.BufferAttribute(unpacked(part.normals, Float32Array), 3))
      .setAttribute("color", new THREE.BufferAttribute(new Float32Array(points.length), 3))
      .setIndex(new THREE.BufferAttribute(unpacked(part.triangles, Uint32Array), 1));
    const behindEdges = { polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1 };
    const material = new THREE.MeshLambertMaterial({ vertexColors: true, side: THREE.DoubleSide, ...behindEdges });
    this.#solid = new THREE.Mesh(geometry, material);
    this.#faceOfPoint = unpacked(part.faceOfPoint, Uint32Array);
    this.#edges = new Map(part.edges.map((edge) => [edge.number, pointsOf(edge.points)]));
    const ends = [...this.#edges.values()].flatMap((line) => line.slice(1).flatMap((end, index) => [line[index], end]));
    const ink = new THREE.LineBasicMaterial({ color: "#26303c" });
    this.#lines = new THREE.LineSegments(new THREE.BufferGeometry().setFromPoints(ends), ink);
    this.#scene.add(this.#solid, this.#lines);
    this.#centre = new THREE.Vector3(...part.centre);
    this.#size = Math.hypot(...part.size);
    this.#resize();
    this.lookFrom(HOME);
  }

  // `point` hears where the pointer rests, and with no event that it has left. `click` hears of a press that is no drag.
  listen({ point, click }) {
    const canvas = this.#renderer.domElement;
    let pressed = null;
    canvas.addEventListener("pointerdown", (event) => (pressed = event));
    canvas.addEventListener("pointerup", (event) => {
      const isClick = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < DRAG;
      if (isClick && event.button === 0 && this.#solid) click(event);
    });
    canvas.addEventListener("pointermove", (event) => this.#solid && !event.buttons && point(event));
    canvas.addEventListener("pointerleave", () => point());
  }

  // From that direction, with the whole part in view.
  lookFrom(eye) {
    this.#controls.target.set(0, 0, 0);
    this.#camera.position.set(...eye).setLength(2 * this.#size);
    this.#controls.update();
    this.#camera.updateMatrixWorld();
    const points = this.#solid.geometry.getAttribute("position");
    const point = new THREE.Vector3();
    let reach = 0;
    for (let index = 0; index < points.count; index++) {
      point.fromBufferAttribute(points, index).project(this.#camera);
      reach = Math.max(reach, Math.abs(point.x), Math.abs(point.y));
    }
    this.#camera.zoom *= FILL / reach;
    this.#camera.updateProjectionMatrix();
    this.#redraw();
  }

  setSeeThrough(isOn) {
    const look = { transparent: isOn, opacity: isOn ? 0.4 : 1, depthWrite: !isOn, needsUpdate: true };
    Object.assign(this.#solid.material, look);
    this.#redraw();
  }

  // `colours` maps face numbers to CSS colours, and the faces in `lit` are lighter. Each of `edges` is a number with
  // the attributes of its line.
  paint(colours, lit, edges, arrows) {
    const attribute = this.#solid.geometry.getAttribute("color");
    const colour = new THREE.Color();
    const glow = new THREE.Color("#ffe9a8");
    this.#faceOfPoint.forEach((face, index) => {
      if (face !== this.#faceOfPoint[index - 1]) colour.set(colours.get(face) ?? METAL).lerp(glow, lit.has(face) ? 0.5 : 0);
      colour.toArray(attribute.array, 3 * index);
    });
    attribute.needsUpdate = true;
    this.#marks = { edges, arrows };
    this.#redraw();
  }

  faceAt(event) {
    const hit = this.#firstHit(this.#pixelOfEvent(event));
    return hit && this.#faceOfPoint[hit.face.a];
  }

  // The nearest edge within so many pixels that the part does not hide.
  edgeAt(event, reach) {
    const pointer = this.#pixelOfEvent(event);
    const near = [];
    for (const [number, line] of this.#edges) {
      const pixels = line.map((point) => this.#pixel(point));
      for (let index = 1; index < line.length; index++) {
        const step = pixels[index].clone().sub(pixels[index - 1]);
        if (step.lengthSq() < 1e-6) continue; // seen end on
        const share = Math.min(Math.max(pointer.clone().sub(pixels[index - 1]).dot(step) / step.lengthSq(), 0), 1);
        const gap = step.multiplyScalar(share).add(pixels[index - 1]).distanceTo(pointer);
        if (gap < reach) near.push({ number, gap, point: line[index - 1].clone().lerp(line[index], share) });
      }
    }
    const depth = (point) => point.clone().project(this.#camera).z;
    const isSeen = ({ point }) => {
      const hit = this.#firstHit(this.#pixel(point));
      return !hit || depth(hit.point) > depth(point) || hit.point.distanceTo(point) < 4e-3 * this.#size;
    };
    // Of edges that cover each other, the one in front.
    return near.sort((a, b) => Math.round(a.gap - b.gap) || depth(a.point) - depth(b.point)).find(isSeen)?.number;
  }

  // Where a point, in the part's own coordinates, lies in the view.
  pixelOf(point) {
    return this.#pixel(new THREE.Vector3(...point).sub(this.#centre));
  }

  #pixel(point) {
    const { x, y } = point.clone().project(this.#camera);
    return new THREE.Vector2((1 + x) / 2, (1 - y) / 2).multiply(this.#extent);
  }

  #pixelOfEvent({ clientX, clientY }) {
    const box = this.#holder.getBoundingClientRect();
    return new THREE.Vector2(clientX - box.left, clientY - box.top);
  }

  #firstHit({ x, y }) {
    const ray = new THREE.Raycaster();
    const place = new THREE.Vector2((2 * x) / this.#extent.x - 1, 1 - (2 * y) / this.#extent.y);
    ray.setFromCamera(place, this.#camera);
    return ray.intersectObject(this.#solid)[0];
  }

  #resize() {
    if (!this.#solid || !this.#holder.clientHeight) return;
    const { clientWidth: width, clientHeight: height } = this.#holder;
    this.#extent.set(width, height);
    const half = (0.54 * this.#size) / Math.min(width, height);
    const [right, top] = [half * width, half * height];
    Object.assign(this.#camera, { left: -right, right, top, bottom: -top, near: 0, far: 4 * this.#size });
    this.#camera.updateProjectionMatrix();
    this.#renderer.setPixelRatio(devicePixelRatio);
    this.#renderer.setSize(width, height, false);
    this.#redraw();
  }

  // Only when something has changed, and once a frame at most.
  #redraw() {
    this.#camera.updateMatrixWorld();
    if (this.#isDue || !this.#solid) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#renderer.render(this.#scene, this.#camera);
      const edges = this.#marks.edges.filter(([number]) => this.#edges.has(number));
      const line = (number) => path(this.#edges.get(number).map((point) => this.#pixel(point)));
      const labels = [];
      this.#overlay.replaceChildren(
        ...edges.map(([number, attributes]) => shape("path", { d: line(number), ...attributes })),
        ...this.#marks.arrows.map((arrow) => this.#arrow(arrow, labels)),
        ...["x", "y", "z"].flatMap((name, axis) => this.#axis(name, axis)),
      );
    });
  }

  #onScreen(direction) {
    const { x, y, z } = new THREE.Vector3(...direction).transformDirection(this.#camera.matrixWorldInverse);
    return { way: new THREE.Vector2(x, -y), isTowards: z > 0 };
  }

  #axis(name, axis) {
    const origin = new THREE.Vector2(52, this.#extent.y - 52);
    const { way } = this.#onScreen([0, 1, 2].map((other) => Number(other === axis)));
    if (way.length() < 0.1) return [];
    const end = origin.clone().addScaledVector(way, 32);
    const { x, y } = end.clone().addScaledVector(way.clone().normalize(), 9);
    return [shape("path", { class: "axis", d: path([origin, end]) }), shape("text", { class: "axis", x, y }, name)];
  }

  // A moment has two heads. Seen end on, an arrow is a ring with a dot if it comes, and with a cross if it goes.
  #arrow({ point, direction, pushes, turns, label, feet }, labels) {
    const anchor = this.pixelOf(point);
    const { way, isTowards } = this.#onScreen(direction);
    let place = anchor.clone().add(new THREE.Vector2(0, 26));
    let d = `${path([anchor])}m-12 0a12 12 0 1 0 24 0a12 12 0 1 0-24 0${path([anchor])}`;
    d += isTowards ? "h.1" : "m-7-7l14 14m0-14l-14 14";
    if (way.length() > 0.2) {
      const free = anchor.clone().addScaledVector(way, pushes ? -ARROW : ARROW);
      const [tail, tip] = pushes ? [free, anchor] : [anchor, free];
      const along = way.clone().normalize();
      const head = (back) => {
        const nose = tip.clone().addScaledVector(along, -back);
        const barb = (angle) => nose.clone().addScaledVector(along, -15).rotateAround(nose, angle);
        return path([barb(0.45), nose, barb(-0.45)]);
      };
      d = path([tail, tip]) + head(0) + (turns ? head(12) : "");
      const clearance = 14 + 4 * label.length * Math.abs(along.x);
      place = free.clone().addScaledVector(along, pushes ? -clearance : clearance);
    }
    const isTaken = ({ x, y }) => Math.abs(x - place.x) < 8 * label.length && Math.abs(y - place.y) < 16;
    while (labels.some(isTaken)) place.y += place.y < anchor.y ? -8 : 8;
    labels.push(place);
    const text = shape("text", { x: place.x, y: place.y }, label);
    const ties = feet.map((foot) => shape("path", { class: "tie", d: path([anchor, this.pixelOf(foot)]) }));
    const shaft = [shape("path", { d, class: "halo" }), shape("path", { d })];
    return shape("g", { "data-table": "load", class: "arrow" }, ...shaft, ...ties, text);
  }
}
