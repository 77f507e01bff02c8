// The watched item: its state, its list, and why another item is not in it.

import { knowsIndexes, linkTo, linkToItem, routeTo, watched } from "./address.js";
import { ask, poll } from "./asking.js";
import { $, drawNotes, drawRows, setLongText, setText, setTexts } from "./dom.js";
import { SearchBox, search } from "./search.js";
import { clock, counted, detailsOf, nameOf, scoreText, shortened, whole, withheld } from "./words.js";

const SHORTEST_LIST = 10;
const SOURCES = { indirect: "a neighbor's neighbor", popular: "popular" };
const onPhone = matchMedia("(max-width: 860px)");

let drawn = {}; // what the address had when it was last followed
let mustScroll = false;

function drawName(name) {
  setLongText($("#list-title"), name);
  document.title = name ? `${shortened(name)} · swingd` : "swingd";
}

function drawState(details, flags) {
  setLongText($("#list-details"), details);
  drawNotes($("#list-flags"), flags.map((flag) => `This item is ${flag}, so it is in no other item's list.`));
}

function drawLink(link, entry) {
  setLongText(link, nameOf(entry));
  link.href = linkToItem(entry.item);
}

function drawNeighbors(neighbors) {
  $("#list").hidden = !neighbors.length;
  $("#list").classList.toggle("in-parts", neighbors.some((neighbor) => "nearness" in neighbor));
  drawRows($("#list tbody"), "#neighbor", neighbors, ({ item }) => item, (row, neighbor, place) => {
    const { item, title, score, swing, nearness, shared_users, source } = neighbor;
    const added = SOURCES[source];
    const inParts = nearness !== undefined;
    drawLink($("a", row), neighbor);
    setTexts(row, {
      ".rank": place + 1,
      ".remark": [title && item, added && `added: ${added}`].filter(Boolean).join(", "),
      ".score": added ? "" : scoreText(score),
      ".swing": inParts ? scoreText(swing) : "",
      ".nearness": inParts ? scoreText(nearness) : "",
      ".shared": whole(shared_users),
    });
    $(".bar", row).style.width = `${added ? 0 : (100 * score) / neighbors[0].score}%`;
    $(".near", row).style.width = `${inParts ? (100 * nearness) / score : 0}%`;
  });
}

function noteOn({ known, exact, updated_at, users }) {
  if (!known) return "No item has this id here. Check its spelling, or search by title.";
  if (updated_at) return `${exact ? "Exact" : "Sampled"} scores, as of ${clock(updated_at)}.`;
  return `This item has no list of its own${users ? "" : ", since it has no users here"}.`;
}

function drawList(answer) {
  drawName(nameOf(answer));
  drawState(answer.known ? detailsOf(answer) : "", withheld(answer));
  setText($("#list-note"), noteOn(answer));
  drawNeighbors(answer.known ? answer.neighbors : []); // topping up would hide a typo
  $("#why").hidden = !answer.known;
  if (mustScroll) $("#watched").scrollIntoView({ block: onPhone.matches ? "start" : "nearest" });
  mustScroll = false;
}

function drawPopular({ items }) {
  setText($("#list-note"), items.length ? "Or start from a popular item:" : "No item has users yet.");
  drawRows($("#popular"), "#start", items, ({ item }) => item, (row, state) => drawLink($("a", row), state));
}

function fetchList() {
  const { item, fill } = watched();
  if (!knowsIndexes()) return null;
  if (!item) return search("");
  // With any fill, even 0, an item that has no list gets its state in place of a 404.
  return ask(routeTo("v1/explain", { item, fill: fill ? SHORTEST_LIST : 0 }), ["neighbors", "known"]);
}

function fetchWhy() {
  const { item, other } = watched();
  return knowsIndexes() && item && other && ask(routeTo("v1/why", { item, other }), ["other", "reasons"]);
}

function drawVerdict(verdict, reasons = []) {
  setText($("#verdict"), verdict);
  drawNotes($("#reasons"), reasons);
}

function drawWhy({ other, rank, shared_users, reasons }) {
  const place = rank ? `is number ${rank} in this list` : "is not in this list";
  const shared = shared_users ? ` The two share ${counted(shared_users, "user")}.` : "";
  drawVerdict(`${shortened(nameOf(other))} ${place}.${shared}`, reasons.map(({ text }) => text));
}

const refreshList = poll(
  fetchList,
  (answer) => (answer.items ? drawPopular(answer) : drawList(answer)),
  (failure) => setText($("#list-note"), failure.message),
);
const refreshWhy = poll(fetchWhy, drawWhy, (failure) => drawVerdict(failure.message));

/** Nothing that was drawn for another item or index is left to pass for this one's. */
export function followAddress() {
  const now = watched();
  const isNewList = now.item !== drawn.item || now.index !== drawn.index;
  $("#fill").checked = now.fill;
  $("#watched").hidden = $("#filling").hidden = !now.item;
  $("#popular").hidden = Boolean(now.item);
  if (isNewList) {
    drawName(now.item ?? "");
    drawState("", []);
    drawNeighbors([]);
    setText($("#list-note"), "");
    $("#why").hidden = true;
  }
  if (isNewList || now.other !== drawn.other) drawVerdict("");
  if (now.item !== drawn.item) {
    mustScroll = true;
    // The link that was followed has gone. This also names the item to a screen reader.
    if ("item" in drawn) $("#list-title").focus({ preventScroll: true });
  }
  drawn = now;
  refreshList();
  refreshWhy();
}

new SearchBox($("#lookup"), (item) => (location.hash = linkToItem(item)));
new SearchBox($("#question"), (other) => (location.hash = linkTo({ other })));
$("#fill").addEventListener("change", () => (location.hash = linkTo({ fill: $("#fill").checked })));
