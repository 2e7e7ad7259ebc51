// Altitude and speed over time, and the slider that steps along the track.

import { clockTime, dateAndTime } from "./clock.js";
import { byId, element, shape } from "./page.js";
import { WORDS } from "./track.js";

const [LEFT, RIGHT, AXIS, GAP] = [112, 8, 16, 14];
const KEYS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10 };

/** Round limits that hold zero and all the values, so that a wobble does not look like a dive. */
function limits(values) {
  const [low, high] = values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [0, 0]);
  const step = 10 ** Math.floor(Math.log10(Math.max(high - low, 10)));
  const floor = Math.floor(low / step) * step;
  return [floor, Math.max(Math.ceil(high / step) * step, floor + step)];
}

export class Timeline {
  #points = [];
  #index = -1;
  #chart = byId("chart");
  #slider = byId("slider");
  #cursor = shape("g");
  #plots = [];
  #x = () => 0;

  /** `choose(index)` is called when the viewer moves to a position. */
  constructor(choose) {
    const slider = this.#slider;
    slider.addEventListener("input", () => choose(this.#nearest(Number(slider.value))));
    slider.addEventListener("keydown", (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      choose(Math.max(0, Math.min(this.#points.length - 1, this.#index + KEYS[event.key])));
    });
    this.#chart.addEventListener("click", ({ clientX }) => {
      const { left, width } = this.#chart.getBoundingClientRect();
      const share = (clientX - left - LEFT) / (width - LEFT - RIGHT);
      choose(this.#nearest(Number(slider.min) + share * (slider.max - slider.min)));
    });
    new ResizeObserver(() => this.#draw()).observe(this.#chart);
  }

  show(points, index) {
    this.#index = index;
    if (points !== this.#points) {
      this.#points = points;
      Object.assign(this.#slider, { min: points[0].time, max: points.at(-1).time });
      this.#draw();
    }
    const point = points[index];
    const latest = index === points.length - 1;
    const values = ["feet", "knots", "heading"].filter((key) => point[key] != null).map((key) => WORDS[key](point[key], point));
    const text = [clockTime(point.time), ...values].join(" · ");
    const which = `${latest ? "Latest" : "Earlier"}, ${index + 1} of ${points.length}`;
    byId("readout").replaceChildren(element("strong", {}, text), " ", element("span", { className: "quiet" }, which));
    byId("latest").hidden = latest;
    Object.assign(this.#slider, { value: point.time, ariaValueText: `${text}. ${which}` });
    this.#drawCursor();
  }

  #nearest(time) {
    const off = (index) => Math.abs(this.#points[index].time - time);
    return this.#points.reduce((best, _, index) => (off(index) <= off(best) ? index : best), 0);
  }

  #draw() {
    const { width, height } = this.#chart.getBoundingClientRect();
    const points = this.#points;
    if (!points.length || !width) return;
    const [first, last] = [points[0].time, points.at(-1).time];
    this.#x = (time) => LEFT + (width - LEFT - RIGHT) * (last > first ? (time - first) / (last - first) : 1);
    const has = (key) => points.some((point) => point[key] != null);
    const speed = !has("knots") && has("airspeed") ? ["airspeed", "Airspeed"] : ["knots", "Speed"];
    const tall = (height - AXIS - GAP - 6) / 2;
    this.#plots = [];
    const stamp = last - first > 86_400_000 ? dateAndTime : clockTime;
    const shares = last === first ? [1] : width > 520 ? [0, 0.5, 1] : [0, 1];
    const times = shares.map((share) => {
      const [time, anchor] = [first + share * (last - first), ["start", "middle", "end"][share * 2]];
      return shape("text", { x: this.#x(time), y: height - 2, "text-anchor": anchor }, stamp(time));
    });
    this.#chart.replaceChildren(
      this.#plot("feet", "feet", "Altitude", "FT", 6, tall, width),
      this.#plot("speed", ...speed, "KT", 6 + tall + GAP, tall, width),
      ...times,
      this.#cursor,
    );
    this.#drawCursor();
  }

  #plot(kind, key, title, unit, top, tall, width) {
    const known = this.#points.filter((point) => point[key] != null);
    const plot = shape(
      "g",
      { class: kind },
      shape("text", { class: "title", y: top + tall / 2 - 2 }, title),
      shape("text", { y: top + tall / 2 + 11 }, unit),
      shape("path", { class: "rule", d: `M${LEFT} ${top}H${width - RIGHT}M${LEFT} ${top + tall}H${width - RIGHT}` }),
    );
    if (!known.length) {
      plot.append(shape("text", { x: LEFT, y: top + tall / 2 + 4 }, "Not reported"));
      return plot;
    }
    const [low, high] = limits(known.map((point) => point[key]));
    const y = (value) => top + tall * (1 - (value - low) / (high - low) || 0);
    const steps = known.map((point) => `${this.#x(point.time).toFixed(0)} ${y(point[key]).toFixed(1)}`);
    for (const value of [low, high]) {
      plot.append(shape("text", { x: LEFT - 8, y: y(value) + 3, "text-anchor": "end" }, value));
    }
    plot.append(shape("path", { class: "curve", d: `M${steps[0]}L${[...new Set(steps)].join("L")}` }));
    this.#plots.push({ kind, key, y });
    return plot;
  }

  #drawCursor() {
    const point = this.#points[this.#index];
    const cx = this.#x(point.time);
    const dots = this.#plots
      .filter(({ key }) => point[key] != null)
      .map(({ kind, key, y }) => shape("circle", { class: kind, cx, cy: y(point[key]), r: 3.5 }));
    const line = shape("path", { class: "cursor", d: `M${cx} 2V${Math.max(2, this.#chart.clientHeight - AXIS + 2)}` });
    this.#cursor.replaceChildren(line, ...dots);
  }
}
