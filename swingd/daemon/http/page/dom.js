// Changes the page in place, so that an update keeps the focus and the selected text.
// Ids, titles and reasons come from whoever writes events. They reach the page only as text.

export const $ = (selector, root = document) => root.querySelector(selector);

const copyOf = (template) => $(template).content.firstElementChild.cloneNode(true);

/** Keeps the element's text node, in which a selection may end. */
export function setText(element, text) {
  if (element.textContent === `${text}`) return;
  if (element.firstChild) keepingSelection(element, () => (element.firstChild.data = text));
  else element.textContent = text;
}

/** Sets the text of what each selector finds. */
export function setTexts(root, texts) {
  for (const [selector, text] of Object.entries(texts)) setText($(selector, root), text);
}

/** The style cuts a long text short, so the whole of it goes in a tooltip. */
export function setLongText(element, text) {
  setText(element, text);
  element.title = text;
}

/** Moving a node or changing its text drops the end of a selection that is in it. */
function keepingSelection(root, change) {
  const selection = getSelection();
  const ends = [
    [selection.anchorNode, selection.anchorOffset],
    [selection.focusNode, selection.focusOffset],
  ];
  const isAtRisk = !selection.isCollapsed && ends.some(([node]) => root.contains(node));
  change();
  if (!isAtRisk || !ends.every(([node]) => node.isConnected)) return;
  const within = ([node, offset]) => [node, Math.min(offset, node.length ?? node.childNodes.length)];
  selection.setBaseAndExtent(...ends.flatMap(within));
}

const keys = new WeakMap();

/** Gives `parent` a copy of `template` for each entry. An entry's key keeps its row. */
export function drawRows(parent, template, entries, keyOf, draw) {
  const unused = new Map([...parent.children].map((row) => [keys.get(row), row]));
  const rows = entries.map((entry, place) => {
    const key = keyOf(entry);
    const row = unused.get(key) ?? copyOf(template);
    unused.delete(key);
    keys.set(row, key);
    draw(row, entry, place);
    return row;
  });
  if (rows.length === parent.children.length && rows.every((row, at) => row === parent.children[at])) return;
  const kept = new Set(rows);
  keepingSelection(parent, () => {
    for (const row of [...parent.children]) if (!kept.has(row)) row.remove();
    arrange(parent, rows);
  });
}

/** A node that moves loses the focus, so the others move around the one that has it. */
function arrange(parent, rows) {
  let next = parent.firstElementChild;
  for (const row of rows) {
    if (row === next || row.contains(document.activeElement)) next = row.nextElementSibling;
    else parent.insertBefore(row, next);
  }
}

export function drawNotes(list, notes) {
  list.hidden = !notes.length;
  drawRows(list, "#note", [...new Set(notes)], (note) => note, setText);
}
