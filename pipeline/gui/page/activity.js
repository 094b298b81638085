// What every step shows: work under way, its questions, refusals, and the command for each action.

import { fill, h, notice, prose } from "./dom.js";
import { act, ask, isUnderWay, refresh, session } from "./session.js";
import { find } from "./viewers.js";

export function showActivity() {
  const { tasks, lost, refusal, is_anothers } = session;
  const underWay = lost ? [] : tasks.filter(isUnderWay);
  const questions = underWay.filter((task) => task.question).map(({ number, question }) => ({ number, question }));
  fill(find("#banners"), [lost, refusal, is_anothers, questions], () =>
    lost ? notice("bad", h("p", prose(lost))) : [
      is_anothers && notice("warn", "Another tab is driving the camera.", h("button", { onclick: takeOver }, "Take over")),
      refusal && notice("bad", h("p", prose(refusal)), h("button", { onclick: dismiss }, "Dismiss")),
      questions.map(question),
    ]);
  fill(find("#under-way"), underWay.map((task) => task.number), () => underWay.map(progress));
  underWay.forEach((task, index) => {
    const [text, line] = [task.state === "waiting" ? "Waiting its turn" : task.progress, find(".quiet", find("#under-way").children[index])];
    if (line.textContent !== text) line.textContent = line.title = text;
  });
  const last = tasks.at(-1)?.command ?? "The command for each action appears here.";
  fill(find("#last-command"), last, () => last);
  fill(find("#commands"), tasks.map((task) => task.number + task.state), () => [
    h("p.quiet", `Each action as a command, the latest first. Run them in ${session.overview?.folder}.`),
    tasks.toReversed().map(command),
  ]);
}

const takeOver = () => ask("take-over", { method: "POST" }).finally(refresh);

function dismiss() {
  session.refusal = "";
  session.changed();
}

function question({ number, question }) {
  const done = h("button.primary", { onclick: () => act("reply", { number }) }, "Done");
  queueMicrotask(() => done.focus());
  return notice("", h("strong", { role: "alert" }, `${question}.`), done);
}

function progress({ number, title }) {
  const cancel = h("button", { "aria-label": `Cancel ${title}`, onclick: () => act("reply", { number, cancel: true }) }, "Cancel");
  return h(".row", h("progress", { "aria-label": title }), title, cancel, h("span.quiet"));
}

function command({ title, state, command }) {
  const code = h("code", command);
  const copy = () => navigator.clipboard.writeText(command).catch(() => getSelection().selectAllChildren(code));
  return h("", h("p", title, h("span.quiet", ` · ${state}`)), h(".command", code, h("button", { onclick: copy }, "Copy")));
}
