// The server's state, as last heard, and the ways to ask it for more.

const TAB = crypto.randomUUID();
const POLL_MS = 500;
const ENDED = "The workstation has ended. Run `twoshot gui` again, and open the address that it prints. Your work is in its folder.";

/** `refusal` is why the last press was refused, and `lost` why the server cannot be heard. */
export const session = { overview: null, tasks: [], is_anothers: false, refusal: "", lost: "", changed() {} };
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const address = (route, query) => `${route}?${new URLSearchParams(query)}`;

export async function ask(route, options = {}) {
  const reply = await fetch(route, { ...options, headers: { "X-Tab": TAB } }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(ENDED);
  });
  if (!reply.ok) throw new Error(reply.status === 403 ? ENDED : await reply.text());
  return reply;
}
export const get = async (route, query = {}) => (await ask(address(route, query))).json();

/** Do an action. Returns its answer, or undefined if it was refused. */
export async function act(name, body = {}) {
  let answer;
  try {
    answer = await (await ask(`do/${name}`, { method: "POST", body: JSON.stringify(body) })).json();
    session.refusal = "";
  } catch (error) {
    session.refusal = error.message;
  }
  await refresh(true);
  return answer;
}

let states;
let turn = Promise.resolve();
/** The folder is read again only when a task has moved on, or if `all`. */
export function refresh(all = false) {
  return (turn = turn.then(async () => {
    try {
      const state = await get("state");
      const now = state.tasks.map((task) => task.number + task.state).join();
      if (all || now !== states) session.overview = await get("overview");
      states = now;
      Object.assign(session, state, { lost: "" });
    } catch (error) {
      session.lost = error.message;
    }
    session.changed();
  }).catch(reportError));
}

export async function keepUp() {
  addEventListener("pagehide", () => ask("leave", { method: "POST", keepalive: true }).catch(() => {}));
  addEventListener("focus", () => refresh(true));
  for (;;) {
    await refresh();
    await pause(session.lost ? 4 * POLL_MS : POLL_MS);
  }
}

export const isUnderWay = (task) => task?.state === "waiting" || task?.state === "running";
export const lastTask = (subject) => session.tasks.findLast((task) => task.subject === subject);
export const canShoot = () => !session.is_anothers && !session.tasks.some((task) => task.lane === "bench" && isUnderWay(task));

/** What was typed or chosen, kept through a reload. */
export const recall = (key, otherwise) => JSON.parse(localStorage.getItem(`${session.overview.folder} ${key}`)) ?? otherwise;
export const keep = (key, value) => localStorage.setItem(`${session.overview.folder} ${key}`, JSON.stringify(value));
