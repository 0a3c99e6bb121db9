// The map of what became of each nest from one season to the next.

const FATES = {
  stayed: { name: "Stayed", colour: "#0072b2" },
  went: { name: "Went", colour: "#d55e00" },
  came: { name: "Came", colour: "#009e73" },
  unknown: { name: "Plot not searched in both", colour: "#8a989f" },
};
const LABEL_ZOOM = 18.5;
const MOST_DRAWN_AS_SHAPES = 3000;
const asPercent = (chance) => `${Math.round(100 * chance)}%`;

// Gives the likelier fate with its chance, or nothing for a nest that was there in neither season.
function fateOf(nest, step, searched) {
  const [before, after] = [step, step + 1].map((i) => nest.own[i] !== null);
  const between = nest.own.slice(0, step + 1).some(Boolean) && nest.own.slice(step + 1).some(Boolean);
  if (between) return ["stayed", nest.lasted[nest.own.findIndex((own, i) => own && i > step)]];
  if (!before && !after) return null;
  if (!searched) return ["unknown", 1];
  const there = nest.present[before ? step + 1 : step];
  return there >= 0.5 ? ["stayed", there] : [before ? "went" : "came", 1 - there];
}

function historySheet(nest, seasons, [fate, chance]) {
  const facts = seasons.map((season, i) => {
    if (nest.own[i] === null) return [season, `not seen; ${asPercent(nest.present[i])} that it was there`];
    return [season, `seen as ${nest.own[i]}${nest.link[i] === null ? "" : `; ${asPercent(nest.link[i])} that it is the same`}`];
  });
  const verdict = fate === "unknown" ? "" : `: ${FATES[fate].name.toLowerCase()} (${asPercent(chance)})`;
  return factSheet(nest.name + verdict, facts);
}

function drawChange(map, series) {
  useWords(series.words);
  const panel = byId("panel");
  const narrow = () => window.innerWidth <= 700;
  if (narrow()) byId("legend").open = false;
  const popup = { maxWidth: Math.min(340, window.innerWidth - 110), autoPanPaddingTopLeft: [narrow() ? 10 : 340, 10] };
  const show = (bounds) => map.fitBounds(bounds, {
    paddingTopLeft: [narrow() ? 20 : panel.offsetWidth + 30, 35],
    paddingBottomRight: [narrow() ? 20 : 70, narrow() ? panel.offsetHeight + 20 : 35],
    animate: false,
  });
  for (const [i, name] of ["plots", "nests", "labels"].entries()) map.createPane(name).style.zIndex = 410 + 10 * i;
  byId("step").append(...series.steps.map((_, i) => new Option(`${series.seasons[i]} to ${series.seasons[i + 1]}`, i)));
  byId("step").value = series.steps.length - 1;
  byId("step-row").hidden = series.steps.length < 2;
  byId("go-to").append(new Option("All plots", ""), ...series.plots.map((plot, i) => new Option(plot.name, i)));
  const step = () => Number(byId("step").value);

  const switches = Object.fromEntries(Object.entries(FATES).map(([key, fate]) =>
    [key, addSwitch(byId("fates"), fate.name, { background: fate.colour }, redraw)]));
  byId("answer").textContent = series.steps.at(-1).answer;
  show(series.view);
  addControls(map, series, panel);
  const shapes = series.plots.map((plot, i) => L.polygon(plot.rings, { className: "plot", pane: "plots", color: INK, weight: 1.5, fillColor: "#fff", fillOpacity: 0.55 })
    .bindPopup(() => factSheet(plot.name, series.steps[step()].facts[i] ?? [["Change", "not searched in both seasons"]]), popup)
    .addTo(map));
  const boxes = new Map(series.plots.map((plot, i) => [plot, shapes[i].getBounds()]));
  const [nests, chances, names] = [L.layerGroup(), L.layerGroup(), L.layerGroup()].map((layer) => layer.addTo(map));
  const renderer = series.nests.length > MOST_DRAWN_AS_SHAPES ? L.canvas({ pane: "nests" }) : undefined;

  function redraw() {
    const tally = Object.fromEntries(Object.keys(FATES).map((key) => [key, 0]));
    nests.clearLayers();
    for (const nest of series.nests) {
      const fate = fateOf(nest, step(), nest.plot[step()] in series.steps[step()].facts);
      if (!fate) continue;
      tally[fate[0]] += 1;
      if (!switches[fate[0]].checked) continue;
      const [colour, sure] = [FATES[fate[0]].colour, fate[1] >= series.sure];
      const marker = L.circleMarker(nest.at[step() + 1], {
        className: `nest ${fate[0]}${sure ? "" : " unsure"}`, pane: "nests", renderer,
        color: sure ? "#fff" : colour, weight: sure ? 1 : 2, fillColor: sure ? colour : "#fff", fillOpacity: 1,
      }).bindPopup(() => historySheet(nest, series.seasons, fate), popup);
      nests.addLayer(Object.assign(marker, { nest, chance: sure ? null : fate[1] }));
    }
    for (const [key, box] of Object.entries(switches)) {
      box.parentNode.lastChild.textContent = `${FATES[key].name} (${tally[key]})`;
      box.parentNode.hidden = key === "unknown" && !tally[key];
    }
    byId("answer").textContent = series.steps[step()].answer;
    relabel();
  }

  function relabel() {
    chances.clearLayers();
    placeLabels(map, names, boxes, (plot) => plot.name, 0);
    nests.eachLayer((marker) => {
      marker.setRadius(Math.min(7, Math.max(3, 1.5 * (map.getZoom() - 14.5))));
      if (marker.chance === null || map.getZoom() < LABEL_ZOOM || !map.getBounds().contains(marker.getLatLng())) return;
      const icon = L.divIcon({ className: "chance", html: element("span", asPercent(marker.chance)), iconSize: [36, 14], iconAnchor: [-7, 7] });
      chances.addLayer(L.marker(marker.getLatLng(), { icon, interactive: false, keyboard: false, pane: "labels" }));
    });
  }

  byId("step").onchange = redraw;
  byId("go-to").onchange = ({ target }) => show(shapes[target.value]?.getBounds() ?? series.view);
  map.on("moveend", relabel);
  redraw();
  addNestSearch(new Map(series.nests.map((nest) => [nest.name, () => {
    if (!fateOf(nest, step(), true)) byId("step").value = Math.min(nest.own.findLastIndex(Boolean), series.steps.length - 1);
    for (const box of Object.values(switches)) box.checked = true;
    redraw();
    if (narrow()) byId("legend").open = false;
    map.setView(nest.at[step() + 1], Math.max(map.getZoom(), 19), { animate: false });
    nests.getLayers().find((marker) => marker.nest === nest).openPopup();
  }])));
}
