// The pyramid of tiles. Each is a script, which calls twoshotTile with its name, its normals and its albedo.

// Enough for a 4K screen, twice over.
const MOST_TILES = 400;

/** Calls `changed` when a tile has come, or has failed to. */
function startTiles(changed, failed) {
  // By name, the least lately drawn first: null while it loads, and then its pictures, or none.
  const held = new Map();
  const settle = (name, pictures) => {
    held.set(name, pictures);
    if (!pictures.length) failed();
    changed();
  };
  window.twoshotTile = async (name, ...uris) => settle(name, await Promise.all(uris.map(loadImage)).catch(() => []));

  function tile(name, wanted) {
    if (!held.has(name)) {
      if (!wanted) return [];
      const script = Object.assign(document.createElement("script"), { src: `tiles/${name}.js` });
      Object.assign(script, { onload: () => script.remove(), onerror: () => settle(name, []) });
      document.head.append(script);
    }
    const pictures = held.get(name) ?? null;
    held.delete(name);
    held.set(name, pictures);
    if (held.size > MOST_TILES) held.delete(held.keys().next().value);
    return pictures;
  }

  /** Draw the normals and albedo into two contexts, whose corner is at (left, top) of the scan. True if all have come. */
  return function draw(contexts, left, top, scale) {
    const { width, height } = contexts[0].canvas;
    const finest = clamp(Math.floor(Math.log2(1 / scale) + 0.25), 0, data.levels - 1);
    let whole = true;
    for (let level = data.levels - 1; level >= finest; level--) {
      const span = data.tile * 2 ** level;
      const within = (start, screen, size) => [Math.max(0, Math.floor(start / span)), Math.min(size, start + screen / scale) / span];
      const [[firstColumn, endColumn], [firstRow, endRow]] = [within(left, width, data.size[0]), within(top, height, data.size[1])];
      for (let row = firstRow; row < endRow; row++) {
        for (let column = firstColumn; column < endColumn; column++) {
          const pictures = tile(`${level}/${column}_${row}`, level === finest || level === data.levels - 1);
          whole &&= pictures !== null;
          pictures?.forEach((picture, index) => {
            // Edges on whole pixels leave no seam between tiles.
            const edges = (place, start, side) => [0, side * 2 ** level].map((reach) => Math.round((place * span + reach - start) * scale));
            const [[x0, x1], [y0, y1]] = [edges(column, left, picture.width), edges(row, top, picture.height)];
            contexts[index].drawImage(picture, x0, y0, x1 - x0, y1 - y0);
          });
        }
      }
    }
    return whole;
  };
}
