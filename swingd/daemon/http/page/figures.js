// What /v1/status says: the daemon's health, its counts and its rejections.

import { $, drawNotes, drawRows, setText, setTexts } from "./dom.js";
import { bytes, clock, duration, whole } from "./words.js";

export function drawState(label, tone, problems) {
  setText($("#state"), label);
  $("#state").className = `pill ${tone}`;
  drawNotes($("#problems"), problems);
}

/** Of the whole daemon, whichever index is shown. */
export function drawHealth(status) {
  const problems = [...status.not_ready, ...status.held_up.map((reason) => `Input is held up: ${reason}.`)];
  const overdue = Object.keys(status.indexes).filter((name) => status.indexes[name].overdue);
  const where = overdue.length ? `, in ${overdue.join(", ")}` : "";
  if (status.overdue) problems.push(`Items are waiting longer than refresh.max_age${where}.`);
  if (!status.healthy) drawState("stuck", "bad", ["The main loop is making no progress.", ...problems]);
  else if (!status.ready) drawState("not ready", "warn", problems);
  else if (status.held_up.length) drawState("input held up", "warn", problems);
  else if (status.overdue) drawState("lists overdue", "warn", problems);
  else drawState("ready", "good", problems);
}

export function drawFigures(status) {
  drawNotes($("#lacks"), status.lacks.map((history) => `This index lacks ${history}.`));

  const totals = [
    `${whole(status.users)} users`,
    `${whole(status.items)} items`,
    `${whole(status.edges)} edges`,
    `${bytes(status.store_bytes)} on disk`,
    `up ${duration(status.uptime_s)}`,
  ];
  setText($("#totals"), totals.join(" · "));

  const counts = [
    ...Object.entries(status.events).map(([outcome, count]) => [`Events ${outcome}`, count]),
    ["Lists sent", status.lists_sent],
    ["Lists suppressed", status.lists_suppressed],
    ["Tombstones sent", status.tombstones_sent],
  ];
  const drawCount = (row, [dt, count]) => setTexts(row, { dt, dd: whole(count) });
  drawRows($("#counts"), "#count", counts, ([label]) => label, drawCount);

  const groups = groupsOf(status.recent_rejections);
  $("#no-rejections").hidden = groups.length > 0;
  drawRows($("#rejections"), "#rejection", groups, ({ cause }) => cause, drawRejections);
}

/** The latest first. A reason is a cause, and then perhaps a colon and what the record had. */
function groupsOf(rejections) {
  const groups = new Map();
  for (const rejection of [...rejections].reverse().sort((a, b) => b.at_ms - a.at_ms)) {
    const [cause, ...detail] = rejection.reason.split(": ");
    if (!groups.has(cause)) groups.set(cause, { ...rejection, cause, detail: detail.join(": "), count: 0 });
    groups.get(cause).count += 1;
  }
  return [...groups.values()];
}

function drawRejections(row, { cause, detail, count, at_ms, source }) {
  setTexts(row, {
    ".reason": cause,
    ".times": count > 1 ? `${count} times` : "",
    ".detail": detail,
    ".source": `${count > 1 ? "last at " : ""}${clock(at_ms)} · ${source}`,
  });
}
