// A canvas a little larger than the map. Panning slides it; it is painted again when the map rests.

import { WORLD } from "./geometry.js";

const MARGIN = 20;

let colours = new Map();

export const forgetColours = () => (colours = new Map());

/** A colour of map.css, as it is in the theme of the moment. */
export function colour(name) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = `var(--${name})`;
    colours.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(name);
}

/** Draws things that are given on the plane, in each copy of the world that is in view. */
class Pen {
  #taken = [];
  #font = getComputedStyle(document.body).fontFamily;

  constructor(context, map, plane, bounds) {
    const size = bounds.getSize();
    const corner = map.containerPointToLayerPoint([0, 0]).subtract(bounds.min);
    Object.assign(this, { context, map, plane, width: size.x, height: size.y, colour });
    this.zoom = map.getZoom();
    this.scale = 2 ** this.zoom;
    this.origin = map.getPixelOrigin().add(bounds.min);
    this.window = L.bounds(corner, corner.add(map.getSize())); // the part that is seen
    context.lineJoin = context.lineCap = "round";
  }

  /** What to subtract from a scaled x, for each copy in which a box of the plane shows. */
  copies([left, top, right, bottom]) {
    const { scale, origin, width, height } = this;
    if (bottom * scale < origin.y - MARGIN || top * scale > origin.y + height + MARGIN) return [];
    const [least, most] = [origin.x - MARGIN - right * scale, origin.x + width + MARGIN - left * scale];
    if (!this.plane.repeats) return least <= 0 && most >= 0 ? [origin.x] : [];
    const [found, turn] = [[], WORLD * scale];
    for (let shift = Math.ceil(least / turn) * turn; shift <= most; shift += turn) found.push(origin.x - shift);
    return found;
  }

  spots([x, y]) {
    return this.copies([x, y, x, y]).map((left) => [x * this.scale - left, y * this.scale - this.origin.y]);
  }

  place(x, y) {
    return this.map.unproject(this.origin.add([x, y]));
  }

  fill(outlines, name, opacity = 1) {
    this.#trace(outlines, true);
    Object.assign(this.context, { fillStyle: colour(name), globalAlpha: opacity });
    this.context.fill("evenodd");
    this.context.globalAlpha = 1;
  }

  stroke(outlines, name, lineWidth, { opacity = 1, dash = [] } = {}) {
    this.#trace(outlines, false);
    Object.assign(this.context, { strokeStyle: colour(name), lineWidth, globalAlpha: opacity });
    this.context.setLineDash(dash);
    this.context.stroke();
    this.context.setLineDash([]);
    this.context.globalAlpha = 1;
  }

  /** A symbol: `path` is a Path2D about its own origin. */
  mark(path, x, y, fill, stroke, lineWidth = 1.5, angle = 0) {
    const { context } = this;
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    if (fill) {
      context.fillStyle = colour(fill);
      context.fill(path);
    }
    Object.assign(context, { strokeStyle: colour(stroke), lineWidth });
    context.stroke(path);
    context.restore();
  }

  /** Keeps later labels off a box. False if an earlier one is there. */
  reserve(left, top, width, height) {
    const box = [left, top, left + width, top + height];
    if (this.#taken.some((b) => b[0] < box[2] && box[0] < b[2] && b[1] < box[3] && box[1] < b[3])) return false;
    this.occupy(left, top, width, height);
    return true;
  }

  /** The same, whatever is there. */
  occupy(left, top, width, height) {
    this.#taken.push([left, top, left + width, top + height]);
  }

  /** Unless it would cover another. `anchor` is 0 for the text's start, 0.5 for its middle. */
  label(text, x, y, name, { size = 11, weight = 500, anchor = 0.5, room = 3 } = {}) {
    const { context } = this;
    context.font = `${weight} ${size}px ${this.#font}`;
    const { width } = context.measureText(text);
    const left = x - width * anchor;
    if (!this.reserve(left - room, y - size / 2 - room, width + 2 * room, size + 2 * room)) return false;
    Object.assign(context, { textBaseline: "middle", lineWidth: 3, strokeStyle: colour("halo"), fillStyle: colour(name) });
    context.strokeText(text, left, y);
    context.fillText(text, left, y);
    return true;
  }

  /** Leaves out points that fall on the pixel before, and runs that stay off one side. */
  #trace(outlines, closed) {
    const { context, scale, width, height } = this;
    const top = this.origin.y;
    const side = (x, y) => (x < -MARGIN) | ((x > width + MARGIN) << 1) | ((y < -MARGIN) << 2) | ((y > height + MARGIN) << 3);
    context.beginPath();
    for (const { xy, box, seams } of outlines) {
      for (const left of this.copies(box)) {
        let [lastX, lastY] = [xy[0] * scale - left, xy[1] * scale - top];
        context.moveTo(lastX, lastY);
        for (let i = 2; i < xy.length; i += 2) {
          const x = xy[i] * scale - left;
          const y = xy[i + 1] * scale - top;
          if (!closed && seams.has(i)) {
            context.moveTo(x, y);
          } else if (i + 2 >= xy.length || seams.has(i + 2)) {
            context.lineTo(x, y);
          } else {
            if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1.5) continue;
            if (side(lastX, lastY) & side(x, y) & side(xy[i + 2] * scale - left, xy[i + 3] * scale - top)) continue;
            context.lineTo(x, y);
          }
          lastX = x;
          lastY = y;
        }
      }
    }
  }
}

// L.Renderer does the sliding and scaling. Its hooks are private, which is why Leaflet is pinned.
export const Sheet = L.Renderer.extend({
  options: { padding: 0.3 },

  /** `paint` is given a Pen. `plane` tells which plane the map is on. */
  initialize(pane, plane, paint) {
    L.Renderer.prototype.initialize.call(this, { pane });
    Object.assign(this, { plane, paint });
  },

  getEvents() {
    return { ...L.Renderer.prototype.getEvents.call(this), move: this._keepUp };
  },

  repaint() {
    this._update();
  },

  _reset() {
    this._update(); // Leaflet's own would then shift the canvas by part of a pixel, and blur it
  },

  _initContainer() {
    this._container = document.createElement("canvas");
  },

  _keepUp() {
    const map = this._map;
    const seen = L.bounds([[0, 0], map.getSize()].map((corner) => map.containerPointToLayerPoint(corner)));
    if (map.getZoom() === this._zoom && !this._bounds.contains(seen)) this._update();
  },

  _update() {
    if (this._map._animatingZoom && this._bounds) return;
    L.Renderer.prototype._update.call(this);
    const [canvas, size] = [this._container, this._bounds.getSize()];
    const onPaper = document.documentElement.classList.contains("paper");
    const density = onPaper ? 2.5 : Math.min(devicePixelRatio, 2);
    L.DomUtil.setPosition(canvas, this._bounds.min);
    Object.assign(canvas, { width: size.x * density, height: size.y * density });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const context = canvas.getContext("2d");
    context.scale(density, density);
    this.paint(new Pen(context, this._map, this.plane(), this._bounds));
    // Chromium prints what was just drawn on a white ground, which hides the sheets below.
    // Copying a pixel makes it print the canvas as an image instead.
    if (onPaper) context.drawImage(canvas, 0, 0, 1, 1, 0, 0, 1, 1);
  },
});
