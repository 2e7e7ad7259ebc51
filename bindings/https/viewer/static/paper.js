// The print view shows the same piece of the world as the screen did, at the size of the paper.

import { dateAndTime, now, showAges } from "./clock.js";
import { byId } from "./page.js";

export function offerPrinting(map) {
  const { classList } = document.documentElement;
  const { leaflet } = map;
  let screenView = null;
  let previewing = false;

  function relayout(centre, zoomFor) {
    leaflet.invalidateSize({ animate: false });
    leaflet.setView(centre, zoomFor(leaflet.getSize()), { reset: true });
    map.recolour();
  }

  function enter() {
    byId("printed").textContent = dateAndTime(now());
    showAges();
    if (screenView) return;
    const [centre, zoom, size] = (screenView = [leaflet.getCenter(), leaflet.getZoom(), leaflet.getSize()]);
    classList.add("paper");
    relayout(centre, ({ x, y }) => zoom + Math.floor(4 * Math.log2(Math.min(x / size.x, y / size.y))) / 4);
  }

  function leave() {
    if (previewing || !screenView) return;
    classList.remove("paper");
    relayout(screenView[0], () => screenView[1]);
    screenView = null;
  }

  byId("paper").addEventListener("click", () => {
    previewing = true;
    enter();
    byId("print").focus();
  });
  byId("leave-paper").addEventListener("click", () => {
    previewing = false;
    leave();
    byId("paper").focus();
  });
  byId("print").addEventListener("click", () => print());
  addEventListener("beforeprint", () => {
    enter();
    // Chromium does not let the map give way on paper as it does on the screen.
    const stage = document.querySelector(".stage");
    stage.style.setProperty("--printed-height", `${stage.offsetHeight}px`);
  });
  addEventListener("afterprint", leave);
}
