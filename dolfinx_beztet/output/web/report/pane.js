// One 3D picture. All panes look through the same camera.
"use strict";

const METAL = "#c3cbd6";
const CUT = "#9aa5b4";
const ARROW = 0.18; // its length, as a share of the part's size
const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };

// Text goes in as text, so a name that holds markup stays a name.
function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), className ? { className } : {});
  made.append(...children);
  return made;
}

function numberText(value, digits = 4) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e7)) return value.toExponential(digits - 1).replace(/\.?0+e/, "e");
  return (value || 0).toLocaleString("en-US", { maximumSignificantDigits: digits });
}

function geometryOf(points, indices) {
  const geometry = new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(points, 3));
  return indices ? geometry.setIndex(new THREE.BufferAttribute(indices, 1)) : geometry;
}

// Bands of colour between `low` and `high`. The texture has one more at its top, for what lies beyond.
class Scale {
  constructor(low, high, colours, beyond = colours.at(-1)) {
    Object.assign(this, { low, high: high > low ? high : low + 1, colours, beyond });
    const bytes = [...colours, beyond].flatMap((hex) => [...[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)), 255]);
    this.texture = new THREE.DataTexture(new Uint8Array(bytes), colours.length + 1, 1);
    Object.assign(this.texture, { colorSpace: THREE.SRGBColorSpace, needsUpdate: true });
  }

  paint(geometry, values) {
    const top = (0.999 * this.colours.length) / (this.colours.length + 1);
    const places = new Float32Array(2 * values.length);
    values.forEach((value, index) => (places[2 * index] = (top * (value - this.low)) / (this.high - this.low)));
    geometry.setAttribute("uv", new THREE.BufferAttribute(places, 2));
    return { map: this.texture };
  }
}

class Pane {
  constructor(camera, size) {
    Object.assign(this, { camera, size, labels: [], solids: [] });
    this.renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true, preserveDrawingBuffer: true });
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.renderer.localClippingEnabled = true;
    this.lamp = new THREE.DirectionalLight("#fff", 1.45);
    this.things = new THREE.Group();
    this.scene = new THREE.Scene().add(new THREE.AmbientLight("#fff", 1.75), this.lamp, this.things);
    this.heading = element("h3");
    this.overlay = element("div", "overlay");
    this.triad = Object.keys(AXES).map((name) => element("div", "axis", element("span", "", name)));
    this.view = element("div", "view", this.renderer.domElement, this.overlay, ...this.triad);
    this.root = element("div", "pane", this.heading, this.view);
  }

  // `cut` is null, or the THREE.Plane whose far side is left out.
  start(title, caption, cut) {
    this.things.traverse((thing) => [thing.geometry, thing.material].forEach((owned) => owned?.dispose()));
    this.things.clear();
    this.overlay.replaceChildren();
    this.heading.replaceChildren(title, element("span", "", caption));
    Object.assign(this, { labels: [], solids: [], clippingPlanes: cut ? [cut] : [] });
  }

  addSurface(points, triangles, { values, scale, colours }) {
    const geometry = geometryOf(points, triangles);
    if (colours) geometry.setAttribute("color", new THREE.BufferAttribute(colours, 3));
    const paint = values ? scale.paint(geometry, values) : colours ? { vertexColors: true } : { color: METAL };
    this.addSolid(geometry, values, { ...paint, clippingPlanes: this.clippingPlanes });
    this.addLines(points, outlineOf(triangles), { color: "#26303c" });
  }

  addCut({ points, values }, scale) {
    const geometry = geometryOf(points);
    this.addSolid(geometry, scale && values, scale ? scale.paint(geometry, values) : { color: CUT });
  }

  addSolid(geometry, values, style) {
    geometry.computeVertexNormals();
    // Pushed back a little, so that the lines on it show.
    const offset = { polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1 };
    const solid = new THREE.Mesh(geometry, new THREE.MeshLambertMaterial({ side: THREE.DoubleSide, ...offset, ...style }));
    solid.userData.values = values;
    this.things.add(solid);
    this.solids.push(solid);
  }

  addGhost(points, triangles) {
    const faint = { transparent: true, depthWrite: false, color: "#51627a" };
    // Pushed back further, so that it does not flicker where the part has not changed.
    const offset = { polygonOffset: true, polygonOffsetFactor: 4, polygonOffsetUnits: 40 };
    const material = new THREE.MeshBasicMaterial({ ...faint, ...offset, opacity: 0.12, clippingPlanes: this.clippingPlanes });
    this.things.add(new THREE.Mesh(geometryOf(points, triangles), material));
    this.addLines(points, outlineOf(triangles), { ...faint, opacity: 0.5 });
  }

  addLines(points, ends, style) {
    const material = new THREE.LineBasicMaterial({ ...style, clippingPlanes: this.clippingPlanes });
    this.things.add(new THREE.LineSegments(geometryOf(points, ends), material));
  }

  // WebGL's lines are one pixel wide, so what must stand out is made of rods.
  addRod(from, to, colour, radii, isOnTop = false) {
    const [start, end] = [from, to].map((point) => new THREE.Vector3(...point));
    const geometry = new THREE.CylinderGeometry(radii[1] * this.size, radii[0] * this.size, start.distanceTo(end), 12);
    const rod = new THREE.Mesh(geometry, new THREE.MeshLambertMaterial({ color: colour, depthTest: !isOnTop }));
    rod.position.lerpVectors(start, end, 0.5);
    rod.quaternion.setFromUnitVectors(new THREE.Vector3(0, 1, 0), end.sub(start).normalize());
    rod.renderOrder = Number(isOnTop);
    this.things.add(rod);
  }

  // It starts or ends at the point, whichever keeps it in the picture. A moment's or a spin's has two heads.
  // Returns its free end.
  addArrow(at, direction, colour, heads) {
    const start = at.reduce((sum, value, axis) => sum + value * direction[axis], 0) > 0.1 * this.size ? -1 : 0;
    const along = (share) => at.map((value, axis) => value + (start + share) * ARROW * this.size * direction[axis]);
    this.addRod(along(0), along(0.8), colour, [0.003, 0.003], true);
    for (let head = 0; head < heads; head++) this.addRod(along(0.8 - 0.17 * head), along(1 - 0.17 * head), colour, [0.011, 0], true);
    return along(start ? 0 : 1);
  }

  addLabel(at, text, className, colour = "#000") {
    const label = element("div", `label ${className}`, element("span", "", text));
    label.style.setProperty("--colour", colour);
    this.overlay.append(label);
    this.labels.push([new THREE.Vector3(...at), label]);
  }

  draw() {
    const { camera, renderer } = this;
    const wanted = new THREE.Vector2(this.view.clientWidth, this.view.clientHeight);
    if (!wanted.equals(renderer.getSize(new THREE.Vector2()))) renderer.setSize(wanted.x, wanted.y, false);
    this.lamp.position.set(0.3, 0.55, 0.8).applyQuaternion(camera.quaternion);
    renderer.render(this.scene, camera);
    // In shares of the picture, so that they keep their places on paper.
    for (const [point, label] of this.labels) {
      const { x, y } = point.clone().project(camera);
      Object.assign(label.style, { left: `${50 + 50 * x}%`, top: `${50 - 50 * y}%` });
      label.classList.toggle("leftward", x > 0.3);
    }
    Object.values(AXES).forEach((axis, index) => {
      const { x, y } = new THREE.Vector3(...axis).transformDirection(camera.matrixWorldInverse);
      this.triad[index].style.cssText = `width: ${24 * Math.hypot(x, y)}px; --turn: ${Math.atan2(-y, x)}rad`;
    });
  }

  // The point under the pointer and the field's value there, if it is on the part.
  probe({ clientX, clientY }) {
    const box = this.view.getBoundingClientRect();
    const ray = new THREE.Raycaster();
    ray.setFromCamera(new THREE.Vector2((2 * (clientX - box.left)) / box.width - 1, 1 - (2 * (clientY - box.top)) / box.height), this.camera);
    const isShown = ({ point }) => this.clippingPlanes.every((plane) => plane.distanceToPoint(point) > -1e-5 * this.size);
    const hit = ray.intersectObjects(this.solids).find(isShown);
    const values = hit?.object.userData.values;
    return hit && { point: hit.point, value: values && hit.barycoord.dot(new THREE.Vector3(values[hit.face.a], values[hit.face.b], values[hit.face.c])) };
  }

  // A copy that keeps the present picture.
  still() {
    const copy = this.root.cloneNode(true);
    copy.querySelector("canvas").getContext("2d").drawImage(this.renderer.domElement, 0, 0);
    return copy;
  }
}
