// What is being watched lives in the address, so that links, Back and bookmarks work.

let indexNames = null;

/** The daemon's indexes: none if its settings have no [index] table. */
export function setIndexNames(names) {
  indexNames = names;
}

/** Until then it is not known which index to ask. */
export const knowsIndexes = () => indexNames !== null;

/** The index is the address's if the daemon has it, or else the first. */
export function watched() {
  const given = new URLSearchParams(location.hash.slice(1));
  const index = given.get("index");
  return {
    item: given.get("item"),
    index: indexNames?.includes(index) === false ? indexNames[0] : index,
    fill: given.get("fill") === "true",
    other: given.get("other"),
  };
}

/** The address as it is, but for `changes`. */
export function linkTo(changes) {
  const wanted = Object.entries({ ...watched(), ...changes });
  return `#${new URLSearchParams(wanted.filter(([, value]) => value))}`;
}

export const linkToItem = (item) => linkTo({ item, other: null });

/** A route's path and query, for the watched index. */
export function routeTo(path, parameters) {
  const { index } = watched();
  return `${path}?${new URLSearchParams({ ...parameters, ...(index && { index }) })}`;
}
