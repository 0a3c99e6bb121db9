// The layers of the map. None of these functions decides when its layer is shown.

const INK = "#1c2b33";
const NO_VALUE = "#b9bfc2";

function colourOf(scale, value) {
  return value === null ? NO_VALUE : scale.colours[scale.breaks.filter((step) => step <= value).length];
}

// A marker's area grows evenly with the value, between the ends of the legend.
function sizeFactor(size, value) {
  if (!size) return 1;
  const share = Math.min(1, Math.max(0, ((value ?? size.low) - size.low) / (size.high - size.low)));
  return Math.sqrt(0.36 + 1.9 * share);
}

// An open nest shows a line to each waypoint that it was placed by.
function nestMarker(map, nest, colours, popup) {
  const spokes = L.layerGroup();
  const marker = L.circleMarker(nest.at, {
    className: "nest", pane: "nests", color: INK, weight: 1, fillColor: colours[nest.foundBy - 1], fillOpacity: 1,
  });
  marker.on("popupopen", () => {
    const style = { color: "#c2185b", weight: 2, interactive: false, pane: "spokes" };
    for (const record of nest.records) {
      spokes.addLayer(L.polyline([nest.at, record.at], style));
      spokes.addLayer(L.circleMarker(record.at, { ...style, radius: 2.5, fillOpacity: 1 }));
    }
    spokes.addTo(map);
  });
  marker.on("popupclose", () => spokes.clearLayers().remove());
  return Object.assign(marker.bindPopup(() => nestSheet(nest), popup), { nest });
}

function uncountedMarker(record, popup) {
  return L.circleMarker(record.at, {
    className: "uncounted", pane: "nests", color: "#c2185b", radius: 5, weight: 2, fillOpacity: 0,
  }).bindPopup(() => factSheet(record.name, record.facts, record.photos), popup);
}

function gapShape(gap, popup) {
  return L.polygon(gap.rings, {
    className: "gap", pane: "gaps", color: "#a83c00", weight: 1.5, fillColor: "#e66100", fillOpacity: 0.1,
  }).bindPopup(() => factSheet(`Unsearched: ${gap.name}`, gap.facts), popup);
}

// A white line beneath keeps any colour readable on any background.
function trackLayer(observer, paths) {
  const line = { interactive: false, pane: "tracks" };
  return L.layerGroup([
    L.polyline(paths, { ...line, color: "#fff", weight: 4.5, opacity: 0.6 }),
    L.polyline(paths, { ...line, className: "track", color: observer.colour, weight: 2.5, dashArray: observer.dashed ? "5 4" : null }),
  ]);
}

function rasterLayer(plots, key) {
  return L.layerGroup(plots.filter((plot) => plot[key]).map((plot) =>
    L.imageOverlay(plot[key].image, plot[key].bounds, { pane: "rasters", className: `cells ${key}` })));
}

// Gives the control of layers. The scale bar keeps clear of the panel.
function addControls(map, survey, panel) {
  const control = L.control.layers().addTo(map);
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
  map.attributionControl.setPrefix("Leaflet");
  new ResizeObserver(() => map.getContainer().style.setProperty("--panel", `${panel.offsetHeight}px`)).observe(panel);
  addBackgrounds(map, control, survey);
  return control;
}

// Nothing is fetched until the user picks one of the online maps.
function addBackgrounds(map, control, survey) {
  const maxZoom = map.getMaxZoom();
  const plain = L.layerGroup();
  const images = [survey, ...survey.plots].filter((one) => one.aerial).map(({ aerial }) =>
    L.imageOverlay(aerial.image, aerial.bounds, { pane: "tilePane", className: "aerial" }));
  const aerial = images.length ? L.layerGroup(images) : null;
  if (aerial) control.addBaseLayer(aerial, "Aerial image");
  (aerial ?? plain).addTo(map);
  control.addBaseLayer(plain, "No background");
  control.addBaseLayer(L.tileLayer("https://tile.opentopomap.org/{z}/{x}/{y}.png", {
    maxZoom, maxNativeZoom: 17,
    attribution: "© OpenStreetMap contributors, SRTM; style © OpenTopoMap (CC-BY-SA)",
  }), "Topographic map (online)");
  control.addBaseLayer(L.tileLayer(
    "https://server.arcgisonline.com/ArcGIS/rest/services/World_Imagery/MapServer/tile/{z}/{y}/{x}",
    { maxZoom, maxNativeZoom: 18, attribution: "Imagery © Esri and its suppliers" },
  ), "Satellite (online)");
}

// Labels for the plots in view, leaving out any that would cover another label or a plot.
function placeLabels(map, layer, boxes, textOf, marginPx) {
  layer.clearLayers();
  const view = map.getBounds().pad(0.1);
  const near = [...boxes].filter(([, box]) => view.intersects(box));
  if (near.length > 300) return;
  const ruler = element("canvas").getContext("2d");
  ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;
  const corner = (at) => map.latLngToLayerPoint(at);
  const taken = near.map(([, box]) => {
    const own = L.bounds(corner(box.getNorthWest()), corner(box.getSouthEast()));
    return own.extend(own.getCenter().add([marginPx, marginPx])).extend(own.getCenter().subtract([marginPx, marginPx]));
  });
  const isFree = (space, but) => taken.every((other, i) => i === but || !other.overlaps(space));
  near.forEach(([plot], i) => {
    const text = textOf(plot);
    const width = Math.min(160, Math.ceil(ruler.measureText(text).width) + 10);
    const own = taken[i];
    const spaceAt = (y) => L.bounds([own.getCenter().x - width / 2, y - 17], [own.getCenter().x + width / 2, y]);
    const above = spaceAt(own.min.y - 2);
    const fitsInside = own.getSize().x > width + 4 && own.getSize().y > 50;
    const space = isFree(above, i) ? above : fitsInside ? spaceAt(own.min.y + 20) : null;
    if (!space) return;
    taken.push(space);
    const icon = L.divIcon({ className: "plot-label", html: element("span", text), iconSize: [width, 17] });
    layer.addLayer(L.marker(map.layerPointToLatLng(space.getCenter()), { icon, interactive: false, keyboard: false, pane: "labels" }));
  });
  if (layer.getLayers().length < near.length / 3) layer.clearLayers();
}
