// How a result, a failure and a shelf of sets are shown.

import { h, notice, prose } from "./dom.js";
import { address, isUnderWay, lastTask } from "./session.js";

export const KINDS = { stereo: "Shape", multilight: "Shape", separate: "Lights" };

export const warning = ({ problem, remedy }) => notice("warn", h("strong", prose(problem)), " ", prose(remedy));

/** Why a task gave nothing, if it did not. */
export function failure(task) {
  if (task?.state === "cancelled") return notice("warn", `${task.title} was cancelled.`);
  return task?.state === "failed" && notice("bad", prose(task.error));
}

/** A result's verdict and warnings, and its checks and findings, folded away unless `open`. */
export function verdict(result, { open = false } = {}) {
  const isGood = result.checks.some((line) => line.startsWith("Checked"));
  return [
    result.warnings.length ? h("strong.status-warn", result.verdict) : notice(isGood ? "good" : "", h("strong", result.verdict)),
    result.warnings.map(warning),
    h("details", { open }, h("summary", "Checks and findings"), h("ul.marked.small",
      result.checks.map((line) => h(`li.${line.startsWith("Checked") ? "ok" : ""}`, line)),
      result.summary.map((line) => h("li", h("span", prose(line)))))),
  ];
}

export const thumbnailOf = (result) => result?.has_thumbnail && address("file", { path: `${result.path}/thumbnail.jpg`, made: result.made });

/** A set as a shelf shows it: a picture, and its state in a word or two. */
export function tileOf(set) {
  const [task, result] = [lastTask(`set ${set.name}`), set.results[0]];
  const count = result?.warnings.length;
  const [state, tone] = isUnderWay(task) ? [task.lane === "bench" ? "Shooting…" : "Solving…", "quiet"]
    : set.fault || task?.state === "failed" && set.is_complete ? ["Failed", "status-bad"]
    : !set.is_complete ? ["Cut short", "status-warn"]
    : !result ? ["Not solved", "quiet"]
    : count ? [`${count} warning${count > 1 ? "s" : ""}`, "status-warn"] : ["Solved", "status-good"];
  return { key: set.name, title: set.title, picture: thumbnailOf(result ?? set.preview), state, tone };
}

export function shelf(tiles, chosen, choose) {
  return tiles.map(({ key, title, picture, state, tone }) =>
    h("button", { "aria-current": key === chosen, title, onclick: () => choose(key) },
      picture ? h("img", { src: picture, alt: "", loading: "lazy" }) : h("span.blank"), h("strong", title), h(`span.small.${tone}`, state)));
}
