// A small globe that says where on earth the map is. Over an ocean nothing else does.

import { colour } from "./sheet.js";

const RADIANS = Math.PI / 180;
const SIZE = 240;
const RADIUS = SIZE / 2 - 2;
const EVERY = 3; // of the points of a coast
const SMALLEST = 24; // points in a ring

export class Globe {
  #canvas;
  #land = null;
  #rings = [];

  constructor(canvas) {
    this.#canvas = Object.assign(canvas, { width: SIZE, height: SIZE });
  }

  draw(land, { lat, lng }) {
    if (land !== this.#land) [this.#land, this.#rings] = [land, land.filter((ring) => ring.length >= 2 * SMALLEST).map(vectors)];
    const [sinLat, cosLat, sinLon, cosLon] = [lat, lng].flatMap((a) => [Math.sin(a * RADIANS), Math.cos(a * RADIANS)]);
    const context = this.#canvas.getContext("2d");
    const disc = (radius) => {
      context.beginPath();
      context.arc(0, 0, radius, 0, 2 * Math.PI);
    };
    context.setTransform(1, 0, 0, 1, SIZE / 2, SIZE / 2);
    context.fillStyle = colour("sea");
    disc(SIZE);
    context.fill();
    context.fillStyle = colour("border");
    for (const ring of this.#rings) {
      context.beginPath();
      let seen = false;
      for (const [x, y, z] of ring) {
        const [east, out] = [y * cosLon - x * sinLon, x * cosLon + y * sinLon];
        const [north, facing] = [z * cosLat - out * sinLat, z * sinLat + out * cosLat];
        // What lies behind the globe is pushed out to its edge. What lies opposite could go anywhere.
        if (facing < -0.5) continue;
        const scale = facing > 0 ? RADIUS : RADIUS / Math.hypot(east, north);
        context.lineTo(east * scale, -north * scale);
        seen ||= facing > 0;
      }
      if (seen) context.fill();
    }
    Object.assign(context, { strokeStyle: colour("track"), lineWidth: 5 });
    disc(9);
    context.stroke();
  }
}

function vectors(ring) {
  const found = [];
  for (let i = 0; i < ring.length; i += 2 * EVERY) {
    const [lon, lat] = [ring[i] * RADIANS, ring[i + 1] * RADIANS];
    found.push([Math.cos(lat) * Math.cos(lon), Math.cos(lat) * Math.sin(lon), Math.sin(lat)]);
  }
  return found;
}
