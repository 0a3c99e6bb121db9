// What follows from the decisions so far. The page never offers an answer that contradicts them.
class Rules {
  constructor(records, decisions) {
    this.records = records;
    this.parent = new Map();
    const of = (action) => decisions.filter((d) => d.action === action).map((d) => d.records);
    for (const [a, b] of of("same")) {
      if (this.nest(a) !== this.nest(b)) this.parent.set(this.nest(a), this.nest(b));
    }
    const nests = (ids) => new Set(ids.map((id) => this.nest(id)));
    const all = Object.keys(records);
    this.apart = new Set(of("different").map(([a, b]) => this.pair(a, b)));
    this.tagged = nests(all.filter((id) => records[id].tagged));
    this.kept = nests(of("keep").flat());
    this.rejected = nests([...of("reject").flat(), ...all.filter((id) => records[id].rejected)]);
    this.rejectedRecords = new Set(of("reject").flat());
  }

  nest(id) {
    let group = this.records[id].group;
    while (this.parent.has(group)) group = this.parent.get(group);
    return group;
  }

  pair(a, b) {
    return [this.nest(a), this.nest(b)].sort().join();
  }

  // A nest is real if any of its records is kept, and false if all are rejected.
  answers(ids) {
    return ids.some((id) => this.kept.has(this.nest(id))) || ids.every((id) => this.rejectedRecords.has(id));
  }

  settles(ids) {
    const nests = ids.map((id) => this.nest(id));
    if (nests.some((nest) => this.rejected.has(nest))) return true;
    return nests[0] === nests[1] || this.apart.has(this.pair(...ids))
      || nests.every((nest) => this.tagged.has(nest));
  }

  // The records that decisions have made one nest with this one, itself included.
  companions(id) {
    return Object.keys(this.records).map(Number).filter((other) => this.nest(other) === this.nest(id));
  }
}

const keyOf = (ids) => [...ids].sort().join();
const isSkip = (answer) => !answer.decisions.length && !answer.field;

// The decisions in force after one more answer.
function withAnswer(decisions, { decisions: added, replaced }) {
  const name = (one) => one.action + keyOf(one.records);
  const gone = new Set(replaced.map(name));
  const kept = decisions.filter((one) => !gone.has(name(one)));
  const present = new Set(kept.map(name));
  return [...kept, ...added.filter((one) => !present.has(name(one)))];
}

// Whether a run would refuse these decisions together.
function contradict(records, decisions) {
  const ids = [...new Set(decisions.flatMap((one) => one.records))];
  const rules = new Rules(Object.fromEntries(ids.map((id) => [id, records[id]])), decisions);
  const isRejected = (id) => rules.rejectedRecords.has(id) || records[id].rejected;
  const tagged = ids.filter((id) => records[id].tagged);
  return new Set(tagged.map((id) => records[id].group)).size > new Set(tagged.map((id) => rules.nest(id))).size
    || decisions.some(({ action, records: [a, b] }) => (action === "different" && rules.nest(a) === rules.nest(b))
      || (action === "same" && isRejected(a) !== isRejected(b)) || (action === "keep" && isRejected(a)));
}

// The earlier decisions that must go for the new ones to hold. Only those linked to them can.
function inTheWay(records, decisions, earlier) {
  const linked = new Rules(records, earlier);
  const nests = new Set(decisions.flatMap((one) => one.records).map((id) => linked.nest(id)));
  const standing = [...decisions];
  return earlier.filter((one) => one.records.some((id) => nests.has(linked.nest(id))))
    .sort((a, b) => (b.action === "reject") - (a.action === "reject"))
    .filter((one) => contradict(records, [...standing, one]) || !standing.push(one));
}
