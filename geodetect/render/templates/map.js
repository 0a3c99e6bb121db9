function factSheet(title, facts) {
  const box = element("div");
  const table = element("table");
  box.className = "facts";
  for (const [label, value] of facts) {
    table.insertRow().append(element("th", label), element("td", value));
  }
  box.append(element("strong", title), table);
  return box;
}

function plotShapes(plots) {
  return plots.map((plot) =>
    L.polygon(plot.rings, { color: "#1c2b33", weight: 1.5, fillOpacity: 0, pane: "plots" })
      .bindPopup(() => factSheet(plot.name, plot.facts)));
}

function plotLabels(plots, shapes) {
  return shapes.map((shape, i) => {
    const box = shape.getBounds();
    return L.tooltip({ permanent: true, direction: "top", offset: [0, 4], className: "plot-label" })
      .setLatLng([box.getNorth(), box.getCenter().lng])
      .setContent(element("span", plots[i].name));
  });
}

// An open nest shows a line to each waypoint that it was averaged from.
function nestMarkers(map, survey) {
  const spokes = L.layerGroup().addTo(map);
  return survey.nests.map((nest) =>
    L.circleMarker(nest.at, {
      className: "nest", pane: "nests", color: "#1c2b33", weight: 1,
      fillColor: survey.foundByColours[nest.foundBy - 1], fillOpacity: 1,
    })
      .bindPopup(() => factSheet(`${nest.name}: found by ${nest.foundBy} of ${nest.searchedBy}`, nest.facts))
      .on("popupopen", () => {
        const style = { color: "#c2185b", weight: 2, interactive: false };
        for (const mark of nest.marks) {
          spokes.addLayer(L.polyline([nest.at, mark], style));
          spokes.addLayer(L.circleMarker(mark, { ...style, radius: 2, fillOpacity: 1 }));
        }
      })
      .on("popupclose", () => spokes.clearLayers()));
}

function addTracks(map, control, observers) {
  for (const observer of observers.filter((one) => one.paths.length)) {
    const track = L.polyline(observer.paths, {
      className: "track", color: observer.colour, weight: 2, interactive: false,
    });
    const key = element("i");
    const label = element("span", `Track: ${observer.name}`);
    key.className = "track-key";
    key.style.background = observer.colour;
    label.prepend(key);
    control.addOverlay(track, label.outerHTML);
    if (observers.length === 1) track.addTo(map);
  }
}

// Nothing is fetched until the user picks one of the online maps.
function addBackgrounds(map, control, aerial) {
  const maxZoom = map.getMaxZoom();
  const plain = L.layerGroup();
  const image = aerial && L.imageOverlay(aerial.image, aerial.bounds, { pane: "tilePane", className: "aerial" });
  if (image) control.addBaseLayer(image, "Aerial image");
  (image || plain).addTo(map);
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

function drawSurvey(map, survey) {
  for (const [name, height] of [["coverage", 300], ["plots", 350], ["nests", 450]]) {
    map.createPane(name).style.zIndex = height;
  }
  const panel = document.getElementById("panel");
  const narrow = window.innerWidth <= 700;
  if (narrow) document.getElementById("legend").open = false;
  const show = (bounds) => map.fitBounds(bounds, {
    paddingTopLeft: narrow ? [15, panel.offsetHeight + 40] : [panel.offsetWidth + 30, 40],
    paddingBottomRight: narrow ? [15, 40] : [60, 40],
    animate: false,
  });
  show(survey.view);

  const control = L.control.layers().addTo(map);
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ imperial: false }).addTo(map);
  addBackgrounds(map, control, survey.aerial);

  const plots = plotShapes(survey.plots);
  const nests = nestMarkers(map, survey);
  const labels = plots.length > 1 ? plotLabels(survey.plots, plots) : [];
  const coverage = survey.coverage.map((raster) =>
    L.imageOverlay(raster.image, raster.bounds, { pane: "coverage", className: "cells" }));
  control.addOverlay(L.layerGroup(nests).addTo(map), "Nests");
  control.addOverlay(L.layerGroup(coverage).addTo(map), "Search coverage");
  control.addOverlay(L.layerGroup([...plots, ...labels]).addTo(map), "Plots");
  if (survey.uncounted.length) {
    const style = { className: "uncounted", pane: "nests", color: "#c2185b", radius: 5, weight: 2, fillOpacity: 0 };
    control.addOverlay(L.layerGroup(survey.uncounted.map((record) =>
      L.circleMarker(record.at, style).bindPopup(() => factSheet(record.name, record.facts)),
    )), "Waypoints not counted");
  }
  addTracks(map, control, survey.observers);

  const fitToZoom = () => {
    const radius = Math.min(9, Math.max(3.5, 1.6 * (map.getZoom() - 15)));
    nests.forEach((nest) => nest.setRadius(radius));
    const box = plots[0].getBounds();
    const width = map.project(box.getNorthEast()).x - map.project(box.getSouthWest()).x;
    map.getContainer().classList.toggle("no-labels", width < 25 && plots.length > 16);
  };
  map.on("zoomend", fitToZoom);
  fitToZoom();
  document.getElementById("go-to").addEventListener("change", (event) => {
    const choice = event.target.value;
    show(choice === "" ? survey.view : plots[choice].getBounds());
  });
}
