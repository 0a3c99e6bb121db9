// Records as cards, and their photos at full size.

const recordName = (record) => `${record.observer} ${record.waypoint}`;

function photoStrip(photos) {
  const strip = element("div", "", { className: "photos" });
  for (const photo of photos) {
    const link = element("a", "", { href: photo.link, title: `Enlarge ${photo.name}` });
    link.append(element("img", "", { src: photo.small, alt: photo.name }));
    link.onclick = (event) => {
      event.preventDefault();
      showPhoto(photo);
    };
    strip.append(link);
  }
  if (!photos.length) strip.append(element("p", "No photo"));
  return strip;
}

// Entries in which the record differs from `other` stand out.
function fillCard(card, record, withPhotos, letter, other) {
  const table = element("table");
  [...record.sheet, ["Marked", record.time]].forEach(([column, value], i) => {
    const [row, theirs] = [table.insertRow(), other?.sheet[i]?.[1]];
    row.append(element("th", column), element("td", value || "–"));
    row.classList.toggle("unlike", Boolean(value && theirs && value !== theirs));
  });
  const heading = element("h2", recordName(record));
  if (letter) heading.prepend(element("b", letter));
  card.replaceChildren(heading, ...(withPhotos ? [photoStrip(record.photos)] : []), table);
  return card;
}

const MOST_ZOOM = 12;

// The wheel, the buttons and a double click zoom; dragging and scrolling move the photo.
function showPhoto(photo) {
  const [viewer, frame, image] = ["viewer", "viewer-frame", "viewer-image"].map(byId);
  let zoom = 1;
  const zoomBy = (factor, x = frame.clientWidth / 2, y = frame.clientHeight / 2) => {
    const step = Math.min(MOST_ZOOM, Math.max(1, zoom * factor)) / zoom;
    const [left, top] = [(frame.scrollLeft + x) * step - x, (frame.scrollTop + y) * step - y];
    zoom *= step;
    image.style.width = image.style.height = `${100 * zoom}%`;
    frame.scrollTo(left, top);
  };
  const zoomAt = (event, factor) => {
    event.preventDefault();
    const box = frame.getBoundingClientRect();
    zoomBy(factor, event.clientX - box.left, event.clientY - box.top);
  };
  // A page that was sent to a colleague has only its small copies.
  Object.assign(image, { src: photo.link, alt: photo.name, onerror: () => Object.assign(image, { onerror: null, src: photo.small }) });
  byId("viewer-name").textContent = photo.name;
  byId("zoom-in").onclick = () => zoomBy(1.6);
  byId("zoom-out").onclick = () => zoomBy(1 / 1.6);
  byId("viewer-close").onclick = () => viewer.close();
  viewer.onkeydown = ({ key }) => zoomBy({ "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[key] ?? 1);
  frame.onwheel = (event) => zoomAt(event, Math.exp(-Math.sign(event.deltaY) / 5));
  frame.ondblclick = (event) => zoomAt(event, zoom > 1 ? 0 : 3);
  frame.onpointermove = (event) => event.buttons && event.pointerType === "mouse" && frame.scrollBy(-event.movementX, -event.movementY);
  viewer.showModal();
  zoomBy(1);
}
