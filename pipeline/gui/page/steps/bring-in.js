// The dialog that copies a pair, or a dome's folder, into the session.

import { field, h, notice } from "../dom.js";
import { act, address, ask, session } from "../session.js";

/** `brought` is given the new set's name. */
export function bringInDialog(brought) {
  const { file_bytes, files: mostFiles } = session.overview.limits;
  const limit = `Up to ${file_bytes / 1e9} GB a file, and ${mostFiles.toLocaleString("en")} files.`;
  const [noflash, flash] = [0, 1].map(() => h("input", { type: "file", onchange: pair }));
  const dome = h("input", { type: "file", webkitdirectory: true, onchange: folder });
  const status = h(".stack.tight", { role: "status" });
  let sending;
  const dialog = h("dialog.card", { "aria-label": "Bring in photographs", onclose: () => sending?.abort() }, h(".stack",
    h("h2", "A flash/no-flash pair"), field("Without flash", noflash), field("With flash", flash),
    h("h2", "Or a dome's folder"), field("One photograph for each light, and their .lp file", dome),
    h("p.quiet", `They are copied into this session's folder, and solved at once. ${limit}`), status,
    h("button", { onclick: () => dialog.close() }, "Cancel")));

  function pair() {
    const [dark, lit] = [noflash.files[0], flash.files[0]];
    const suffix = (file) => file.name.match(/\.\w+$/)?.[0] ?? "";
    if (dark && lit) send(dark.name.replace(/\.\w+$/, "").replace(/[-_ ]?no[-_ ]?flash/i, "") || "pair", [[`noflash${suffix(dark)}`, dark], [`flash${suffix(lit)}`, lit]]);
  }
  function folder() {
    const places = [...dome.files].map((file) => [file.webkitRelativePath.replace(/^[^/]*\//, ""), file]);
    if (places.length) send(dome.files[0].webkitRelativePath.split("/")[0], places.filter(([name]) => !/(^|\/)\./.test(name)));
  }
  async function send(name, files) {
    sending?.abort();
    const [token, { signal }] = [crypto.randomUUID(), (sending = new AbortController())];
    try {
      if (files.length > mostFiles || files.some(([, file]) => file.size > file_bytes)) throw new Error(`That is over the limit. ${limit}`);
      for (const [index, [place, file]] of files.entries()) {
        status.replaceChildren(`Copying ${file.name}`, h("progress", { value: index, max: files.length }));
        await ask(address("upload", { token, name: place }), { method: "PUT", body: file, signal });
      }
      status.replaceChildren();
      dialog.close();
      const made = await act("bring-in", { token, name });
      if (made) brought(made);
    } catch (error) {
      status.replaceChildren(signal.aborted ? "" : notice("bad", error.message));
    }
    noflash.value = flash.value = dome.value = "";
  }
  return dialog;
}
