// Numbers, times and items, as the page writes them.

export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
export const rough = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const scoreText = (score) => (score < 1000 ? score.toPrecision(4) : whole(score));

export function clock(ms) {
  const moment = new Date(ms);
  const today = moment.toDateString() === new Date().toDateString();
  return today ? moment.toLocaleTimeString() : moment.toLocaleString();
}

/** `value` in the largest of `units`, each [name, size], that it reaches. */
function inUnits(value, units) {
  const [name, size] = units.findLast(([, size]) => value >= size) ?? units[0];
  return `${rough(value / size)} ${name}`;
}
export const duration = (s) => inUnits(s, [["ms", 1e-3], ["s", 1], ["min", 60], ["h", 3600], ["d", 86400]]);
export const bytes = (count) => inUnits(count, [["kB", 1e3], ["MB", 1e6], ["GB", 1e9], ["TB", 1e12]]);

const SHORT_CHARACTERS = 60;

/** For the places that the style cannot cut short. */
export function shortened(text) {
  const characters = [...text];
  return characters.length > SHORT_CHARACTERS ? `${characters.slice(0, SHORT_CHARACTERS - 1).join("")}…` : text;
}

export const nameOf = ({ item, title }) => title ?? item;

/** What keeps an item out of every list. */
export const withheld = ({ hidden, available }) => [hidden && "hidden", !available && "sold out"].filter(Boolean);

/** What is said beside an item's name. */
export const detailsOf = (state) => [state.title && state.item, counted(state.users, "user")].filter(Boolean).join(" · ");
