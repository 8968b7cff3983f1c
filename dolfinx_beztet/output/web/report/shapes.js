// The report's geometry and fields on plain arrays: no drawing, and nothing of the page.
"use strict";

// The inverse of `pack` in packing.py. Rows follow each other in one flat array.
async function unpack({ packed, width, step }) {
  const text = atob(packed);
  const deflated = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / 4;
  const values = new (step ? Float32Array : Uint32Array)(count);
  for (let column = 0, at = 0; column < width; column++) {
    for (let index = column, sum = 0; index < count; index += width, at++) {
      const code = bytes[at] | (bytes[at + count] << 8) | (bytes[at + 2 * count] << 16) | (bytes[at + 3 * count] << 24);
      sum += (code >>> 1) ^ -(code & 1);
      values[index] = sum * (step ?? 1);
    }
  }
  return Object.assign(values, { width });
}

async function unpackAll(holder) {
  const opened = Object.entries(holder).map(async ([key, value]) => {
    if (value?.packed !== undefined) holder[key] = await unpack(value);
    else if (value && typeof value === "object") await unpackAll(value);
  });
  await Promise.all(opened);
}

// The rows `indices` of an array with so many columns.
function pick(values, indices, width = 1) {
  const picked = new Float32Array(indices.length * width);
  for (let index = 0; index < picked.length; index++) picked[index] = values[indices[Math.floor(index / width)] * width + (index % width)];
  return picked;
}

// What a field is coloured by: its value, or its length.
function sizesOf(values) {
  if (values.width !== 3) return values;
  return new Float32Array(values.length / 3).map((_, node) => Math.hypot(values[3 * node], values[3 * node + 1], values[3 * node + 2]));
}

const largest = (values) => values.reduce((high, value) => Math.max(high, value), -Infinity);
const smallest = (values) => values.reduce((low, value) => Math.min(low, value), Infinity);

// CAD faces share no points, so their edges are the sides that belong to one triangle alone.
const knownOutlines = new WeakMap();
function outlineOf(triangles) {
  if (!knownOutlines.has(triangles)) {
    const count = largest(triangles) + 1;
    const lone = new Set();
    triangles.forEach((start, index) => {
      const end = triangles[index % 3 === 2 ? index - 2 : index + 1];
      if (!lone.delete(end * count + start)) lone.add(start * count + end);
    });
    knownOutlines.set(triangles, Uint32Array.from([...lone].flatMap((side) => [Math.floor(side / count), side % count])));
  }
  return knownOutlines.get(triangles);
}

// The triangles in which the plane `points[axis] = level` cuts a body's cells, with the values at their corners.
function cutThrough({ cells, pieces }, points, values, axis, level) {
  const corners = [];
  const sizes = [];
  const isBelow = (node) => points[3 * node + axis] < level;
  const cross = (from, to) => {
    const share = (level - points[3 * from + axis]) / (points[3 * to + axis] - points[3 * from + axis]);
    for (let k = 0; k < 3; k++) corners.push(points[3 * from + k] + share * (points[3 * to + k] - points[3 * from + k]));
    sizes.push(values ? values[from] + share * (values[to] - values[from]) : 0);
  };
  for (let start = 0; start < cells.length; start += cells.width) {
    const cell = cells.subarray(start, start + cells.width);
    if (cell.every(isBelow) || !cell.some(isBelow)) continue;
    for (const piece of pieces) {
      const nodes = piece.map((local) => cell[local]);
      const [few, many] = [nodes.filter(isBelow), nodes.filter((node) => !isBelow(node))].sort((a, b) => a.length - b.length);
      if (few.length === 1) many.forEach((node) => cross(few[0], node));
      if (few.length === 2) for (const [i, j] of [[0, 0], [0, 1], [1, 1], [0, 0], [1, 1], [1, 0]]) cross(few[i], many[j]);
    }
  }
  return { points: new Float32Array(corners), values: new Float32Array(sizes) };
}

function nearestNode(points, [x, y, z]) {
  const gaps = new Float32Array(points.length / 3).map((_, k) => Math.hypot(points[3 * k] - x, points[3 * k + 1] - y, points[3 * k + 2] - z));
  return gaps.indexOf(smallest(gaps));
}
