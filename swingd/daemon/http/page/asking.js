// Requests to the daemon, which a proxy may answer in its place, and the token that they carry.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const TOKEN_KEY = "swingd token";

/** Says in a sentence why there is no answer. `status` is 0 if none came at all. */
class Failure extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

// A browser that blocks storage throws on any use of it. The token then lasts until a reload.
let token = null;
try {
  token = sessionStorage.getItem(TOKEN_KEY);
} catch {}

export const hasToken = () => Boolean(token);

export function setToken(text) {
  token = text;
  try {
    sessionStorage.setItem(TOKEN_KEY, text);
  } catch {}
}

/** A header's characters stand for bytes. */
const asUtf8 = (text) => String.fromCharCode(...new TextEncoder().encode(text));

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

export async function askText(path) {
  let response, text;
  try {
    const headers = token ? { Authorization: `Bearer ${asUtf8(token)}` } : {};
    response = await fetch(path, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    text = await response.text();
  } catch {
    throw new Failure("The daemon does not answer.");
  }
  if (response.ok) return text;
  const error = parsed(text)?.error;
  if (response.status === 503 && error === "the graph is loading") throw new Failure("The graph is loading.", 503);
  const reason = typeof error === "string" ? `: ${error}` : "";
  throw new Failure(`The answer was HTTP ${response.status}${reason}.`, response.status);
}

/** `fields` are those by which the daemon's own answer is known. */
export async function ask(path, fields) {
  const answer = parsed(await askText(path));
  if (fields.some((field) => answer?.[field] === undefined)) throw new TypeError(`${path} lacks a field`);
  return answer;
}

/**
 * Keeps one part of the page current, and returns a function that refreshes it at once.
 *
 * `fetchAnswer` may give nothing, when there is nothing to draw. Only the latest request is drawn.
 * Whatever goes wrong, in drawing too, is handed to `drawFailure`, and the next poll is still made.
 */
export function poll(fetchAnswer, draw, drawFailure) {
  let latest = 0;
  let timer;
  async function refresh() {
    const own = ++latest;
    clearTimeout(timer);
    try {
      const answer = await fetchAnswer();
      if (own === latest && answer) draw(answer);
    } catch (error) {
      const failure = error instanceof Failure ? error : new Failure("The answer is not the daemon's.", 200);
      if (own === latest) drawFailure(failure);
    } finally {
      if (own === latest) timer = setTimeout(refresh, POLL_MS);
    }
  }
  timer = setTimeout(refresh);
  return refresh;
}
