// Live view: fetch frames one after another, and work the switches.

// Some 20 frames a second are enough to focus by, and spare the camera's battery.
const FRAME_MS = 50;

const canvas = find("#view canvas");
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function ask(route, options) {
  const reply = await fetch(route, options).catch(() => {
    throw new Error("Live view has ended. Run twoshot live again.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

function showFrame(bitmap) {
  const { sharpness, clipped } = drawWithAids(canvas, bitmap, { peaking: find("#peaking").checked, clipping: find("#clipping").checked });
  find("#sharpness").textContent = sharpness;
  find("#clipped").textContent = clipped;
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
