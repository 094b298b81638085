// Mark what is sharp and what is clipped in a frame of live view.

// An edge is in focus where a pixel stands this far (of 255) from the mean of its four neighbours.
const PEAK_CONTRAST = 12;
// JPEG leaves clipped areas a little under 255.
const CLIPPED_FROM = 252;

/** Draw a frame, and return its sharpness and its clipped share as text. */
function drawWithAids(canvas, bitmap, { peaking, clipping }) {
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const { width, height } = bitmap;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.parentElement.style.setProperty("--aspect", width / height);
  context.drawImage(bitmap, 0, 0);
  bitmap.close();
  const picture = context.getImageData(0, 0, width, height);
  const bytes = picture.data;
  const grey = new Float32Array(width * height);
  const brightest = (at) => Math.max(bytes[4 * at], bytes[4 * at + 1], bytes[4 * at + 2]);
  for (let at = 0; at < grey.length; at++) grey[at] = brightest(at);
  let [energy, clipped] = [0, 0];
  for (let at = 0; at < grey.length; at++) {
    const inside = at > width && at < grey.length - width && (at + 1) % width > 1;
    const contrast = inside ? grey[at] - (grey[at - 1] + grey[at + 1] + grey[at - width] + grey[at + width]) / 4 : 0;
    energy += contrast * contrast;
    clipped += grey[at] >= CLIPPED_FROM;
    if (clipping && grey[at] >= CLIPPED_FROM) bytes.set([255, 0, 255], 4 * at);
    else if (peaking && contrast > PEAK_CONTRAST) bytes.set([0, 255, 102], 4 * at);
  }
  context.putImageData(picture, 0, 0);
  return { sharpness: Math.sqrt(energy / grey.length).toFixed(2), clipped: `${((100 * clipped) / grey.length).toFixed(1)}%` };
}
