// Polls the daemon's status, and joins the page's parts.

import { linkTo, setIndexNames, watched } from "./address.js";
import { ask, askText, hasToken, poll, setToken } from "./asking.js";
import { clearCharts, drawCharts } from "./charts.js";
import { $, drawRows, setText } from "./dom.js";
import { drawFigures, drawHealth, drawState } from "./figures.js";
import { followAddress } from "./list.js";

const STATUS_FIELDS = ["healthy", "ready", "not_ready", "indexes", "events", "uptime_s"];

// The daemon's last answer, and the one just before it if that came from the same process.
let latest = null;
let previous = null;
let isAnswering = false;
let drawnIndex;

function drawIndex() {
  const { index } = watched();
  $("#picker").hidden = !index;
  drawRows($("#index"), "#choice", Object.keys(latest.indexes), (name) => name, (option, name) => {
    option.value = name;
    setText(option, name);
  });
  if (index !== drawnIndex) {
    $("#index").value = index;
    clearCharts();
  }
  drawnIndex = index;
  const own = (status) => (index ? status?.indexes[index] : status) ?? null;
  drawFigures(own(latest));
  drawCharts(own(latest), own(previous));
}

function drawStatus(status) {
  drawHealth(status);
  previous = isAnswering && latest.uptime_s < status.uptime_s ? latest : null;
  latest = status;
  setIndexNames(Object.keys(status.indexes));
  const isNews = !isAnswering || watched().index !== drawnIndex;
  drawIndex();
  isAnswering = true;
  document.body.className = "";
  if (isNews) followAddress();
}

function drawFailure({ message, status }) {
  const wasLocked = document.body.className === "locked";
  isAnswering = false;
  document.body.className = status === 401 ? "locked" : "unreachable";
  if (status !== 401) return drawState("unreachable", "bad", [latest ? `${message} These are the last figures.` : message]);
  drawState("needs a token", "warn", hasToken() ? ["The daemon refused that token."] : []);
  if (!wasLocked) $("#token").focus();
}

const refreshStatus = poll(() => ask("v1/status", STATUS_FIELDS), drawStatus, drawFailure);

/** A link cannot carry the token, so the page fetches what it leads to. */
async function showBehindToken(event) {
  if (!hasToken()) return;
  event.preventDefault();
  setText($("#raw pre"), await askText(event.target.href).catch((failure) => failure.message));
  $("#raw").showModal();
}

for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", showBehindToken);
  link.addEventListener("auxclick", (event) => event.button === 1 && showBehindToken(event));
}
$("#unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken($("#token").value.trim());
  $("#token").value = "";
  refreshStatus();
});
$("#index").addEventListener("change", () => (location.hash = linkTo({ index: $("#index").value })));
addEventListener("hashchange", () => {
  if (latest && watched().index !== drawnIndex) drawIndex();
  followAddress();
});
followAddress();
