// What can be saved or exported from a result.

import { field, h } from "../dom.js";
import { act, address } from "../session.js";

const FOR_MESH = [["stl", "STL, closed for printing"], ["obj", "OBJ, with its texture"]];
const FOR_NORMALS = [["pbr", "PBR texture maps"], ["rti", "RTI file"], ["web", "Web viewer"]];
const FOR_LAYERS = [["layers", "Layers for an image editor"], ["dng", "A DNG for each light"]];
const MESH = /\.(ply|glb|stl|obj)$/;
const MOST_LINKS = 12;

const save = (result, file) => ({ href: address("file", { path: `${result.path}/${file}` }), download: file.split("/").pop() });

/** `flags()` gives where the report's light sliders stand. */
export function exportControls(result, set, flags) {
  const { path, files } = result;
  const hasNormals = files.some((file) => file.startsWith("normals."));
  const kinds = [...(hasNormals && set ? FOR_MESH : []), ...(hasNormals ? FOR_NORMALS : []), ...(files.includes("light_1.tiff") ? FOR_LAYERS : [])];
  const kind = h("select", kinds.map(([value, label]) => h("option", { value }, label)));
  const meshes = files.filter((file) => MESH.test(file));
  return [
    h("h2", "Export"),
    meshes.length && [
      h(".thirds", meshes.map((file) => h("a.button.primary", save(result, file), `Save ${file.split(".").pop().toUpperCase()}`))),
      result.unit === "mm" ? h("p.quiet", "The mesh is to scale: PLY in millimetres, GLB in metres.") : h("p.status-warn", "This mesh has no scale. Set one under Refine."),
    ],
    result.kind === "separate" && h("button.primary", { onclick: () => act("relight", { path, flags: flags() }) }, "Make the relit picture"),
    kinds.length && [field("For other tools", kind), h("button", { onclick: () => act("export", { path, to: kind.value, name: set?.name }) }, "Export")],
    h("details", h("summary", "All its files"), fileLinks(result, Infinity)),
  ];
}

export const exportsMade = (made) => made.map((each) => h("", h("p.small.quiet", each.path), fileLinks(each, MOST_LINKS)));

function fileLinks(result, most) {
  if (result.files.length > most) return h("p.small", `${result.files.length} files. Copy the whole folder.`);
  return h(".row.small", { style: "gap: 0 0.75rem" }, result.files.map((file) => h("a", save(result, file), file)));
}
