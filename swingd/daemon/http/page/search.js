// A box that suggests items as one types. It is an ARIA combobox, so the focus stays in the field.

import { knowsIndexes, routeTo } from "./address.js";
import { ask, poll } from "./asking.js";
import { $, drawRows, setLongText, setText, setTexts } from "./dom.js";
import { counted, detailsOf, nameOf, withheld } from "./words.js";

const TYPING_PAUSE_MS = 80;

export const search = (q) => ask(routeTo("v1/search", { q }), ["items", "complete"]);

function summary(text, { items, more, complete }) {
  if (!complete) return "Still indexing the items, so some may be missing.";
  if (!text.trim()) return items.length ? "Popular items" : "No item has users yet.";
  if (!items.length) return "No title or id has this text.";
  return more ? `The best ${items.length} matches` : counted(items.length, "item");
}

export class SearchBox {
  #isOpen = false;
  #items = [];
  #active = null; // the id of the item that the arrow keys have reached
  #awaitsChoice = false; // Enter was pressed, and the answer to this very text will decide
  #optionsMade = 0;
  #typing;

  /** `choose` is called with an item's id. */
  constructor(form, choose) {
    form.append($("#popup").content.cloneNode(true));
    this.choose = choose;
    this.field = $("input", form);
    this.popup = $(".popup", form);
    this.options = $("[role=listbox]", form);
    this.note = $("[role=status]", form);
    this.options.id = `${form.id}-options`;
    this.field.setAttribute("aria-controls", this.options.id);
    this.refresh = poll(
      () => this.#fetch(),
      (answer) => this.#take(answer),
      (failure) => this.#draw([], failure.message),
    );

    this.field.addEventListener("input", () => this.#onInput());
    this.field.addEventListener("click", () => this.#open());
    this.field.addEventListener("keydown", (event) => this.#onKey(event));
    this.field.addEventListener("blur", () => this.#close());
    // A press on the popup, or on the button, must not take the focus and so close the popup.
    form.addEventListener("mousedown", (event) => event.target === this.field || event.preventDefault());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#onEnter();
    });
  }

  async #fetch() {
    const text = this.field.value;
    return this.#isOpen && knowsIndexes() && { text, ...(await search(text)) };
  }

  #take(answer) {
    const { text, items, complete } = answer;
    if (!this.#isOpen || text !== this.field.value) return;
    if (this.#awaitsChoice && items[0]?.exact_match) return this.#pick(items[0].item);
    if (this.#awaitsChoice && complete) {
      if (!items.length) return this.#pick(text); // an id that has yet to come can be watched too
      this.#awaitsChoice = false;
      this.#active = items[0].item;
    }
    this.#draw(items, summary(text, answer));
  }

  #onInput() {
    this.#isOpen = true;
    this.#awaitsChoice = false;
    this.#activate(null);
    clearTimeout(this.#typing);
    this.#typing = setTimeout(this.refresh, TYPING_PAUSE_MS);
  }

  #onKey(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (event.key === "Escape") this.#close();
    if (!step) return;
    event.preventDefault();
    if (!this.#isOpen) return this.#open();
    // The ring has one more place than there are items: the text as it was typed.
    const ring = [null, ...this.#items.map(({ item }) => item)];
    this.#activate(ring.at((ring.indexOf(this.#active) + step) % ring.length));
    $("[aria-selected=true]", this.options)?.scrollIntoView({ block: "nearest" });
  }

  #onEnter() {
    if (this.#active !== null) return this.#pick(this.#active);
    this.field.focus();
    this.#awaitsChoice = this.field.value !== "";
    this.#open();
  }

  #pick(item) {
    this.field.value = "";
    this.#close();
    this.choose(item);
  }

  #open() {
    this.#isOpen = true;
    clearTimeout(this.#typing);
    this.refresh();
  }

  #close() {
    this.#isOpen = this.#awaitsChoice = false;
    this.#draw([], "");
  }

  #draw(items, note) {
    this.#items = items;
    setText(this.note, this.#isOpen ? note : "");
    this.popup.classList.toggle("open", this.#isOpen);
    this.field.setAttribute("aria-expanded", items.length > 0);
    drawRows(this.options, "#suggestion", items, ({ item }) => item, (row, state) => {
      row.id ||= `${this.options.id}-${++this.#optionsMade}`;
      row.onclick = () => this.#pick(state.item);
      setLongText($(".name", row), nameOf(state));
      setTexts(row, { ".details": detailsOf(state), ".flags": withheld(state).join(", ") });
    });
    this.#activate(this.#active);
  }

  #activate(item) {
    const place = this.#items.findIndex((each) => each.item === item);
    const rows = [...this.options.children];
    this.#active = place < 0 ? null : item;
    rows.forEach((row, at) => row.setAttribute("aria-selected", at === place));
    if (place < 0) this.field.removeAttribute("aria-activedescendant");
    else this.field.setAttribute("aria-activedescendant", rows[place].id);
  }
}
