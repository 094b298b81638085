// Live view: fetch frames one after another, and mark what is sharp and what is clipped.

// An edge is in focus where a pixel stands this far (of 255) from the mean of its four neighbours.
const PEAK_CONTRAST = 12;
// JPEG leaves clipped areas a little under 255.
const CLIPPED_FROM = 252;
// Some 20 frames a second are enough to focus by, and spare the camera's battery.
const FRAME_MS = 50;

const canvas = find("#view canvas");
const context = canvas.getContext("2d", { willReadFrequently: true });
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function ask(route, options) {
  const reply = await fetch(route, options).catch(() => {
    throw new Error("Live view has ended. Run twoshot live again.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

function showFrame(bitmap) {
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
  const [peaking, clipping] = [find("#peaking").checked, find("#clipping").checked];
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
  find("#sharpness").textContent = Math.sqrt(energy / grey.length).toFixed(2);
  find("#clipped").textContent = `${((100 * clipped) / grey.length).toFixed(1)}%`;
}

function showStatus(text, good) {
  const status = find("#status");
  if (status.textContent !== text) Object.assign(status, { textContent: text, className: good ? "status-good" : "status-bad" });
}

const switches = findAll("#switches button");
const isOn = (button) => button.getAttribute("aria-pressed") === "true";
async function askLights(options) {
  try {
    const lit = await (await ask("lights", options)).json();
    for (const button of switches) button.setAttribute("aria-pressed", lit.includes(Number(button.value)));
    find("#lights-fault").textContent = "";
  } catch (error) {
    find("#lights-fault").textContent = error.message;
  }
}
// Presses wait their turn, so that each starts from the state that the last one left.
let switching = switches.length ? askLights() : null;
for (const pressed of switches) {
  const wanted = () => switches.filter((button) => isOn(button) !== (button === pressed)).map((button) => Number(button.value));
  pressed.onclick = () => (switching = switching.then(() => askLights({ method: "POST", body: JSON.stringify(wanted()) })));
}

makeZoomable(find("#view"));
(async () => {
  for (let frames = 1; ; ) {
    const turn = pause(FRAME_MS);
    try {
      if (!document.hidden) {
        showFrame(await createImageBitmap(await (await ask("frame")).blob()));
        canvas.dataset.frames = frames++;
        showStatus("Live", true);
      }
    } catch (error) {
      showStatus(error.message, false);
      await pause(1000);
    }
    await turn;
  }
})();
