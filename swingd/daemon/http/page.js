// Ids and reasons come from whoever writes events. They reach the page only as textContent.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const CHART_SPAN_S = 120;

const $ = (selector, root = document) => root.querySelector(selector);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const get = (path) => fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });

function clock(ms) {
  const moment = new Date(ms);
  const today = moment.toDateString() === new Date().toDateString();
  return today ? moment.toLocaleTimeString() : moment.toLocaleString();
}

/** `value` in the largest of `units`, each [name, size], that it reaches. */
function inUnits(value, units) {
  const [name, size] = units.findLast(([, size]) => value >= size) ?? units[0];
  return `${rough(value / size)} ${name}`;
}
const duration = (s) => inUnits(s, [["ms", 1e-3], ["s", 1], ["min", 60], ["h", 3600], ["d", 86400]]);
const bytes = (count) => inUnits(count, [["kB", 1e3], ["MB", 1e6], ["GB", 1e9], ["TB", 1e12]]);

/** A copy of a template, with the text of each selector filled in. */
function filled(template, texts) {
  const copy = $(template).content.cloneNode(true);
  for (const [selector, text] of Object.entries(texts)) $(selector, copy).textContent = text;
  return copy;
}

/** Rebuilds `parent` only when `rows` differ, so that a poll keeps the selection and the focus. */
const drawn = new Map();
function drawRows(parent, rows, build) {
  const key = JSON.stringify(rows);
  if (drawn.get(parent) !== key) parent.replaceChildren(...rows.map(build));
  drawn.set(parent, key);
}

function drawNotes(list, notes) {
  list.hidden = !notes.length;
  drawRows(list, notes, (textContent) => Object.assign(document.createElement("li"), { textContent }));
}

class Chart {
  constructor(selector, format) {
    this.figure = $(selector);
    this.figure.append(filled("#chart", {}));
    this.format = format;
    this.points = [];
  }

  /** A null value is an interval with nothing to measure. */
  add(timeS, value, note) {
    this.points = this.points.filter(([t]) => t < timeS && t >= timeS - CHART_SPAN_S);
    if (value !== null) this.points.push([timeS, value]);
    $(".value", this.figure).textContent = value === null ? "–" : this.format(value);
    $(".note", this.figure).textContent = note;

    const peak = Math.max(0, ...this.points.map(([, v]) => v));
    const spanS = Math.max(1, timeS - (this.points[0]?.[0] ?? timeS));
    const xy = this.points.map(([t, v]) => [100 - (100 * (timeS - t)) / spanS, 100 - (100 * v) / (peak || 1)]);
    const line = xy.length ? `M${xy.join("L")}` : "";
    $(".peak", this.figure).textContent = peak ? `peak ${this.format(peak)}` : "";
    $(".line", this.figure).setAttribute("d", line);
    $(".area", this.figure).setAttribute("d", line && `${line}V100H${xy[0][0]}Z`);
  }
}

const charts = {
  events: new Chart("#events", (rate) => (rate < 100 ? rough(rate) : whole(rate))),
  lag: new Chart("#lag", whole),
  stale: new Chart("#stale", whole),
  freshness: new Chart("#freshness", duration),
};

/** Rates come from two statuses of one process; `before` is null when there is only one. */
function drawCharts(now, before) {
  const timeS = now.uptime_s;
  const gain = (total) => total(now) - total(before);
  const rate = before && gain((s) => sum(Object.values(s.events))) / gain((s) => s.uptime_s);
  const published = before && gain((s) => sum(s.publish_latency.counts));
  const latencyS = published ? gain((s) => s.publish_latency.sum_s) / published : null;
  const oldest = now.stale_items ? `the oldest has waited ${duration(now.oldest_stale_s)}` : "none waits for a refresh";
  charts.events.add(timeS, rate, "read from the input");
  charts.lag.add(timeS, now.lag, "records not yet applied");
  charts.stale.add(timeS, now.stale_items, oldest);
  charts.freshness.add(timeS, latencyS, published ? "mean, from event to published list" : "no list published just now");
}

function drawState(label, tone, problems) {
  Object.assign($("#state"), { textContent: label, className: `pill ${tone}` });
  drawNotes($("#problems"), problems);
}

/** Of the whole daemon, whichever index is shown. */
function drawHealth(status) {
  const problems = [...status.not_ready];
  const overdue = Object.keys(status.indexes).filter((name) => status.indexes[name].overdue);
  const where = overdue.length ? `, in ${overdue.join(", ")}` : "";
  if (status.overdue) problems.push(`Items are waiting longer than refresh.max_age${where}.`);
  if (!status.healthy) drawState("stuck", "bad", ["The main loop is making no progress.", ...problems]);
  else if (!status.ready) drawState("not ready", "warn", problems);
  else drawState("ready", "good", problems);
}

function drawFigures(status) {
  drawNotes($("#lacks"), status.lacks.map((history) => `This index lacks ${history}.`));

  $("#totals").textContent = [
    `${whole(status.users)} users`,
    `${whole(status.items)} items`,
    `${whole(status.edges)} edges`,
    `${bytes(status.store_bytes)} on disk`,
    `up ${duration(status.uptime_s)}`,
  ].join(" · ");

  const counts = [
    ...Object.entries(status.events).map(([outcome, count]) => [`Events ${outcome}`, count]),
    ["Lists sent", status.lists_sent],
    ["Lists suppressed", status.lists_suppressed],
    ["Tombstones sent", status.tombstones_sent],
  ];
  drawRows($("#counts"), counts, ([dt, count]) => filled("#count", { dt, dd: whole(count) }));

  const rejections = [...status.recent_rejections].reverse().sort((a, b) => b.at_ms - a.at_ms);
  $("#no-rejections").hidden = rejections.length > 0;
  drawRows($("#rejections"), rejections, ({ at_ms, source, reason }) =>
    filled("#rejection", { ".reason": reason, ".source": `${clock(at_ms)} · ${source}` }),
  );
}

// What is being watched lives in the address, so that links, Back and bookmarks work.
const inAddress = (name) => new URLSearchParams(location.hash.slice(1)).get(name);
const watchedItem = () => inAddress("item");

// The daemon's last answer, and the one before it if that came from the same process.
let latest = null;
let previous = null;

/** None if the daemon's settings have no [index] table. */
const indexNames = () => Object.keys(latest?.indexes ?? {});

/** The address's index if the daemon has it, or else the first. */
const watchedIndex = () => indexNames().find((name) => name === inAddress("index")) ?? indexNames()[0];

/** As the address and the routes both take them. */
function naming(item, index = watchedIndex()) {
  return new URLSearchParams({ ...(item && { item }), ...(index && { index }) });
}
const linkTo = (item, index) => `#${naming(item, index)}`;

let drawnIndex;
function drawIndex() {
  const name = watchedIndex();
  const options = indexNames().map((each) => [each, each === name]);
  $("#picker").hidden = !name;
  drawRows($("#index"), options, ([each, selected]) => new Option(each, each, selected, selected));
  if (name !== drawnIndex) for (const chart of Object.values(charts)) chart.points = [];
  drawnIndex = name;
  const own = (status) => (name ? status?.indexes[name] : status) ?? null;
  drawFigures(own(latest));
  drawCharts(own(latest), own(previous));
}

const SHORTEST_LIST = 10;
const SOURCES = { indirect: "a neighbor's neighbor", popular: "popular" };
const scoreText = (score) => (score < 1000 ? score.toPrecision(4) : whole(score));

function drawList(note, neighbors = [], title = "") {
  $("#list-title").textContent = title;
  $("#list-title").hidden = !title;
  $("#list-note").textContent = note;
  $("#list").hidden = !neighbors.length;
  $("#list").classList.toggle("in-parts", neighbors.some((neighbor) => "nearness" in neighbor));
  const rows = neighbors.map((neighbor) => ({ ...neighbor, href: linkTo(neighbor.item) }));
  drawRows($("#list tbody"), rows, ({ item, href, title, score, swing, nearness, shared_users, source }, index) => {
    const added = SOURCES[source];
    const inParts = nearness !== undefined;
    const row = filled("#neighbor", {
      ".rank": index + 1,
      a: title ?? item,
      ".remark": [title && item, added && `added: ${added}`].filter(Boolean).join(", "),
      ".score": added ? "" : scoreText(score),
      ".swing": inParts ? scoreText(swing) : "",
      ".nearness": inParts ? scoreText(nearness) : "",
      ".shared": whole(shared_users),
    });
    $("a", row).href = href;
    $(".bar", row).style.width = `${added ? 0 : (100 * score) / neighbors[0].score}%`;
    if (inParts) $(".near", row).style.width = `${(100 * nearness) / score}%`;
    return row;
  });
}

async function refreshList() {
  const item = watchedItem();
  if (!item) return drawList("Enter an item's id to watch its list.");
  if (!latest) return; // which index to ask for is not known yet
  const asked = linkTo(item);
  let shown;
  try {
    const query = naming(item);
    if ($("#fill").checked) query.set("fill", SHORTEST_LIST);
    const response = await get(`v1/explain?${query}`);
    const { error, exact, updated_at, neighbors, title } = await response.json();
    const kind = exact ? "Exact" : "Sampled";
    const note = updated_at
      ? `${kind} scores, as of ${clock(updated_at)}.`
      : "This item has no list of its own.";
    if (response.ok) shown = [note, neighbors, title];
    else if (response.status === 404) shown = ["This item has no list here."];
    else shown = [error];
  } catch {
    shown = ["The look-up got no answer."];
  }
  if (asked === linkTo(watchedItem())) drawList(...shown);
}

function followAddress() {
  $("#item").value = watchedItem() ?? "";
  if (latest && watchedIndex() !== drawnIndex) drawIndex();
  refreshList();
}

async function fetchStatus() {
  try {
    return await (await get("v1/status")).json();
  } catch {
    return null;
  }
}

async function poll(before) {
  const status = await fetchStatus();
  document.body.classList.toggle("unreachable", !status);
  if (status) {
    latest = status;
    previous = before && before.uptime_s < status.uptime_s ? before : null;
    drawHealth(status);
    drawIndex();
    await refreshList();
  } else {
    drawState("unreachable", "bad", ["The daemon does not answer. These are its last figures."]);
  }
  setTimeout(poll, POLL_MS, status);
}

$("#lookup").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = linkTo($("#item").value);
});
$("#index").addEventListener("change", () => {
  location.hash = linkTo(watchedItem(), $("#index").value);
});
$("#fill").addEventListener("change", refreshList);
addEventListener("hashchange", followAddress);
followAddress();
poll(null);
