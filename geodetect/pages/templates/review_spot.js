// A crowded spot shown whole, where records can be regrouped or rejected.

const SPOT_COLOURS = ["#0b6a8a", "#b8500a", "#007a58", "#a23f7d", "#5b4bb7", "#7a6200", "#b3261e", "#3d5866"];
const MOST_NESTS_A_SPOT = 10;

class Spot {
  // It grows from these records' nests to any that has a record within half the GPS precision.
  constructor(review, ids) {
    const records = Object.keys(review.records).map(Number).filter((id) => review.records[id].inPlay || ids.includes(id));
    const apart = (a, b) => Math.hypot(...[0, 1].map((axis) => review.records[a].xy[axis] - review.records[b].xy[axis]));
    const nestOf = (id) => review.nestOf[id] ?? id;
    const nests = new Set(ids.map(nestOf));
    const inside = () => records.filter((id) => nests.has(nestOf(id)));
    const around = records.filter((id) => apart(id, ids[0]) < 5 * review.precision);
    while (nests.size < MOST_NESTS_A_SPOT) {
      const own = inside();
      const [next] = around.filter((id) => !nests.has(nestOf(id)) && own.some((one) => apart(id, one) < review.precision / 2))
        .sort((a, b) => apart(a, ids[0]) - apart(b, ids[0]));
      if (next === undefined) break;
      nests.add(nestOf(next));
    }
    const order = [...nests];
    this.ids = inside().sort((a, b) => order.indexOf(nestOf(a)) - order.indexOf(nestOf(b)));
    Object.assign(this, { review, ticked: new Set(), name: review.nestOf[ids[0]] ?? recordName(review.records[ids[0]]) });
  }

  // The model's nests, put right at once by decisions that it has not yet taken in.
  groups(rules) {
    const [groups, rejected] = [[], []];
    for (const id of this.ids) {
      const name = this.review.nestOf[id];
      const home = groups.find((group) => group.ids.some((other) => rules.nest(other) === rules.nest(id)))
        ?? groups.find((group) => name && group.name === name && !group.ids.some((other) => rules.apart.has(rules.pair(id, other))));
      if (rules.rejectedRecords.has(id) || this.review.records[id].rejected) rejected.push(id);
      else if (home) home.ids.push(id);
      else groups.push({ name: groups.some((group) => group.name === name) ? undefined : name, ids: [id] });
    }
    return rejected.length ? [...groups, { rejected: true, ids: rejected }] : groups;
  }

  // What a button says of the ticked records. Splitting off parts them from the rest of their nests.
  decisions(action, rules) {
    const ids = [...this.ticked];
    const pairs = (kind, list) => list.map((records) => ({ action: kind, records }));
    if (action === "same") return pairs(action, ids.slice(1).map((id) => [ids[0], id]));
    if (action === "different") return pairs(action, ids.flatMap((a, i) => ids.slice(i + 1).map((b) => [a, b])));
    if (action !== "apart") return ids.map((id) => ({ action, records: [id] }));
    const rest = this.groups(rules).filter((group) => !group.rejected && group.ids.some((id) => this.ticked.has(id)))
      .flatMap((group) => group.ids).filter((id) => !this.ticked.has(id));
    return rest.length ? [...this.decisions("same"), ...pairs("different", rest.map((id) => [ids[0], id]))] : [];
  }

  show(rules, changed) {
    const { review, ids, ticked } = this;
    const groups = this.groups(rules);
    const tick = (own, on) => {
      for (const id of own) ticked[on ? "add" : "delete"](id);
      changed();
    };
    const box = (own, id) => element("input", "", {
      id, type: "checkbox", checked: own.every((one) => ticked.has(one)), onchange: ({ target }) => tick(own, target.checked),
    });
    const { add, spots } = drawGround(byId("spot-map"), review, ids, 1.5 * review.precision);
    const withPhotos = ids.some((id) => review.records[id].photos.length);
    const focused = document.activeElement.id;
    const nests = groups.filter((group) => !group.rejected).length;
    byId("spot-title").textContent = `Around ${this.name}: ${plural(ids.length, "record")} of ${nests} ${nests === 1 ? WORDS.one : WORDS.several}`;
    byId("groups").replaceChildren(...groups.map((group, number) => {
      const colour = group.rejected ? "#6b7a82" : SPOT_COLOURS[number % SPOT_COLOURS.length];
      const verified = !group.rejected && group.ids.some((id) => rules.kept.has(rules.nest(id))) ? ", verified" : "";
      const title = element("label", group.rejected ? "Rejected" : (group.name ?? worded`A new nest`) + verified);
      const section = element("section", "", { className: "group", style: `--side: ${colour}` });
      title.prepend(box(group.ids, `tick-group-${number}`));
      section.append(title, ...group.ids.map((id) => {
        const [at, card] = [ids.indexOf(id), element("div", "", { className: ticked.has(id) ? "record ticked" : "record" })];
        const heading = fillCard(card, review.records[id], withPhotos, String(at + 1)).firstChild;
        const label = element("label");
        label.append(box([id], `tick-${id}`), ...heading.childNodes);
        heading.append(label);
        const pin = add("g", ticked.has(id) ? "choice ticked" : "choice", { style: `--side: ${colour}`, transform: `translate(${spots[at]})` });
        add("circle", "asked", { r: 8 }, "", pin);
        add("text", "letter", { y: 3.2 }, at + 1, pin);
        pin.onclick = () => tick([id], !ticked.has(id));
        return card;
      }));
      return section;
    }));
    if (focused.startsWith("tick-")) byId(focused)?.focus({ preventScroll: true });
  }
}
