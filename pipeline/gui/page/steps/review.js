// Review: the folder's sets and results, each with its report, and the ways in and out.

import { choices, fill, h, link, notice, panel, prose } from "../dom.js";
import { failure, KINDS, shelf, thumbnailOf, tileOf, verdict } from "../outcomes.js";
import { act, address, get, isUnderWay, keep, lastTask, recall, session } from "../session.js";
import { find } from "../viewers.js";
import { bringInDialog } from "./bring-in.js";
import { exportControls, exportsMade } from "./exports.js";

export function review(root, signal) {
  const choose = (key) => (value) => (keep(key, value), update());
  const dialog = bringInDialog(choose("chosen"));
  const bringIn = (tag) => h(tag, { onclick: () => dialog.showModal() }, "Bring in photographs");
  const [list, middle, title, about, controls, made] = [h(".shelf"), h("section.column"), h("h1"), h(".stack.tight"), h(".stack.tight"), h(".stack.tight")];
  const refine = link("refine", "Refine", false);
  root.className = "browsing";
  root.append(h("section.column", { "aria-label": "Sets and results" }, list, bringIn("button"), dialog), middle, panel([title, about, controls, made], refine));

  let [flags, listed] = [[]];
  const report = () => find("iframe", middle)?.contentWindow;
  const passTheme = () => report()?.postMessage({ theme: document.documentElement.dataset.theme }, "*");
  addEventListener("message", (event) => event.source === report() && (flags = event.data.flags), { signal });
  find("#theme").addEventListener("click", passTheme, { signal });

  function update() {
    const { sets, results } = session.overview;
    const others = results.map((each) => ({ key: `result ${each.path}`, title: each.path.split("/").pop(), picture: thumbnailOf(each), state: each.kind, tone: "quiet" }));
    const tiles = [...sets.map(tileOf), ...others];
    const tile = tiles.find((each) => each.key === recall("chosen")) ?? tiles[0];
    const set = sets.find((each) => each.name === tile?.key);
    const result = set ? set.results.find((each) => each.kind === recall("kind")) ?? set.results[0] : results[others.indexOf(tile)];
    const [shown, task, exporting] = [result ?? set?.preview, lastTask(`set ${set?.name}`), lastTask(`export ${result?.path}`)];
    fill(list, [tiles, tile?.key], () => shelf(tiles, tile?.key, choose("chosen")));
    fill(title, tile?.title, () => tile?.title ?? "Review");
    refine.hidden = !set;
    const absent = !tile ? "This folder has no sets or results yet." : isUnderWay(task) ? `${task.title}…` : shown ? "This result has no report." : "There is no result yet.";
    fill(middle, shown?.has_report ? [shown.path, shown.made] : absent, () => {
      flags = [];
      if (!shown?.has_report) return h(".stage", h(".hint", h("p", absent), !tile && bringIn("button.primary")));
      return h("iframe", { src: address("report", { path: `${shown.path}/report.html` }), title: `Report of ${tile.title}`, onload: passTheme });
    });
    fill(controls, result, () => result && exportControls(result, set, () => flags));
    fill(about, [set, result, task?.state], () => [
      !tile && h("p.quiet", "Scans appear here, and so do pairs and domes that you bring in from disk."),
      set?.results.length > 1 && choices("Result", set.results.map(({ kind }) => [kind, KINDS[kind]]), result.kind, choose("kind")),
      set?.note && h("p", set.note), set?.fault && notice("bad", prose(set.fault)), failure(task),
      set?.kinds.length && !result && !isUnderWay(task) &&
        h("button.primary", { onclick: () => act(set.is_complete ? "solve" : "resume", { name: set.name }) }, set.is_complete ? "Solve" : "Resume shooting"),
      shown && verdict(shown),
    ]);
    const key = JSON.stringify([result?.path, exporting?.number, exporting?.state]);
    if (listed !== key) {
      listed = key;
      (result ? get("exports", { path: result.path }).catch(() => []) : Promise.resolve([])).then((found) =>
        listed === key && fill(made, key, () => [isUnderWay(exporting) && h("p.quiet", `${exporting.title}…`), failure(exporting), exportsMade(found)]));
    }
  }
  return update;
}
