// The list of checks: nests to verify in a random order, under the decisions so far.
class CheckList {
  constructor(review, rules, skipped) {
    Object.assign(this, { review, rules });
    this.answered = review.checks.map((check) => check.answered || rules.answers(check.records));
    this.current = [...review.checks.keys()].find((i) => !this.answered[i] && !skipped.has(i));
    const stretch = this.stretch(this.answered);
    this.done = review.checks.filter((check, i) => check.sampled || (this.answered[i] && i < stretch)).length;
    this.done += review.sampledBeyond;
  }

  // How far down the list answers are a random sample. The run applies the same rule.
  stretch(answered) {
    let [length, answers, skipped] = [0, 0, 0];
    for (const [i, hasAnswer] of answered.entries()) {
      skipped = hasAnswer ? 0 : skipped + 1;
      if (skipped === this.review.unansweredRun) break;
      if (!hasAnswer) continue;
      answers += 1;
      if (answers >= this.review.leastAnswered * (i + 1)) length = i + 1;
    }
    return length;
  }

  // The numbers of the skipped checks, if even answers to all the rest would not count for them.
  blockers() {
    if (this.stretch(this.answered.map((done, i) => done || i >= this.current)) > this.current) return [];
    return this.review.checks.filter((_, i) => i < this.current && !this.answered[i]).map((check) => check.order);
  }

  // The records of the check on show that no decision has rejected.
  records() {
    return this.review.checks[this.current].records.filter((id) => !this.rules.rejectedRecords.has(id));
  }
}

function showCheck(review, list) {
  const [check, ids] = [review.checks[list.current], list.records()];
  const hasPhotos = ids.some((id) => review.records[id].photos.length);
  byId("question").textContent = worded`Check ${check.order}: is ${check.nest} a real nest?`;
  byId("stakes").textContent = `${plural(check.foundBy, "observer")} marked it. ` + (hasPhotos
    ? "“Can't tell” is better than a guess."
    : `It has no photo here, so it is for a field visit${check.waypoint ? `: ${check.waypoint} in receiver.gpx` : ""}. `
      + "Until then, “Can't tell” is better than a guess.");
  const cards = ids.map((id) => {
    const [record, card] = [review.records[id], element("section")];
    const table = element("table");
    for (const [label, value] of [...record.sheet, ["Marked", record.time]]) addRow(table, label, value);
    card.className = "record";
    card.append(element("h2", recordName(record)), ...(hasPhotos ? [photoStrip(record.photos)] : []), table);
    return card;
  });
  byId("nest-records").replaceChildren(...cards);
  drawCloseUp(byId("close-up"), review, ids, false);

  const blockers = list.blockers();
  byId("gap").hidden = !blockers.length;
  byId("gap-text").textContent = "Too many checks were skipped for further answers to be a random sample. They settle "
    + worded`only their own nests until more of these are answered: ${blockers.slice(0, 6).join(", ")}`
    + (blockers.length > 6 ? " and on." : ".");
}
