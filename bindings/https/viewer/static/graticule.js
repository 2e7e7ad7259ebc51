// Meridians and parallels, on any plane.

import { beside, metresPerPixel, NAUTICAL_MILE, outline } from "./geometry.js";

const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800]; // in minutes of arc
const SPACING = 110;
const LEEWAY = 150; // pixels that the name of a parallel may move along it, to get past the globe
const SAMPLES = 120;

function angle(minutes, positive, negative) {
  const [degrees, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
  const side = minutes % (180 * 60) === 0 ? "" : minutes > 0 ? positive : negative;
  return `${degrees}°${rest ? `${String(rest).padStart(2, "0")}′` : ""}${side}`;
}

/** The latitudes and longitudes that a sheet covers. Longitudes run on past 180. */
export function extent(pen) {
  const middle = pen.place(pen.width / 2, pen.height / 2);
  const tenths = Array.from({ length: 11 }, (_, i) => i / 10);
  const places = tenths.flatMap((x) => tenths.map((y) => pen.place(x * pen.width, y * pen.height)));
  const lats = places.map(({ lat }) => lat);
  const lons = places.map(({ lng }) => (pen.plane.repeats ? lng : beside(lng, middle.lng)));
  const found = { middle, south: Math.min(...lats), north: Math.max(...lats), west: Math.min(...lons), east: Math.max(...lons) };
  if (pen.plane.repeats || !pen.spots([0, 0]).length) return found;
  return { ...found, west: -180, east: 180, [pen.plane.name]: 90 * pen.plane.side };
}

export function drawGraticule(pen) {
  const { middle, south, north, west, east } = extent(pen);
  const least = (SPACING * metresPerPixel(pen.plane, middle.lat, pen.zoom)) / NAUTICAL_MILE;
  const stepFor = (minutes) => STEPS.find((step) => step >= minutes) ?? STEPS.at(-1);
  const multiples = (step, from, to) => {
    const first = Math.ceil((from * 60) / step);
    return Array.from({ length: Math.floor((to * 60) / step) - first + 1 }, (_, i) => (first + i) * step);
  };
  const along = (from, to, point) => Array.from({ length: SAMPLES + 1 }, (_, i) => point(from + ((to - from) * i) / SAMPLES));
  const round = Math.min(east, west + 360);
  const lonStep = stepFor(Math.max(least / Math.cos((middle.lat * Math.PI) / 180), ((east - west) * 60) / 24));
  const lines = [
    ...multiples(stepFor(least), south, north).map((minutes) => ({
      text: angle(minutes, "N", "S"),
      points: along(west, round, (lon) => pen.plane.project(minutes / 60, lon)),
    })),
    ...multiples(lonStep, west, round - 1e-9).map((minutes) => ({
      text: angle(Math.round(beside(minutes / 60, 0) * 60), "E", "W"),
      points: along(south, north, (lat) => pen.plane.project(lat, minutes / 60)),
    })),
  ];
  pen.stroke(lines.map(({ points }) => outline(points.flat())), "graticule", 1);

  // Each is named where it comes into view, clear of the controls along the edges.
  const clear = L.bounds(pen.window.min.add([24, 56]), pen.window.max.subtract([24, 26]));
  for (const { text, points } of lines) {
    const spots = (pen.plane.side < 0 ? points.reverse() : points).flatMap((point) => pen.spots(point));
    const seen = spots.filter((spot) => clear.contains(spot));
    const level = /[NS]|^0°$/.test(text) && pen.plane.repeats;
    const tried = level ? seen.filter(([x]) => x < clear.min.x + LEEWAY).sort((a, b) => a[0] - b[0]) : seen.slice(0, 1);
    (tried.length ? tried : seen.slice(0, 1)).some((spot) => pen.label(text, ...spot, "degrees", { size: 10, weight: 400 }));
  }
}
