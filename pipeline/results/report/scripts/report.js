// Starts the parts that this result has. It comes last.

function startFrames(frames) {
  const slider = find("#frame");
  slider.oninput = () => {
    const { label, pictures } = frames[slider.valueAsNumber];
    findAll("#frames img").forEach((image, index) => (image.src = pictures[index]));
    readout(slider, label);
  };
  slider.oninput();
}

async function startShape({ has_albedo, depth }) {
  const normals = await loadImage(find("#picture-normals").src);
  const images = { normals, albedo: has_albedo ? await loadImage(find("#picture-albedo").src) : normals };
  startRake(images, has_albedo);
  if (!depth) return;
  const points = depthPoints(depth);
  startProfile(depth, points);
  startTurn(images, has_albedo, depth, points);
}

for (const section of findAll("nav ~ section:not([hidden])")) {
  const link = { href: `#${section.id}`, textContent: find("h2", section).textContent };
  find("nav").append(Object.assign(document.createElement("a"), link));
}
for (const button of findAll("[data-copy]")) {
  button.onclick = async () => {
    const code = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(code);
    // Where the clipboard is withheld, the text is left selected for the user to copy.
    const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
    button.textContent = copied ? "Copied" : "Selected";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  };
}
for (const stage of findAll(".zoomable")) makeZoomable(stage);
data.plots.forEach((plot, index) => onWidth(find(`#plot-${index}`), () => drawPlot(find(`#plot-${index}`), plot)));
if (data.compare) startCompare(data.compare);
if (data.frames) startFrames(data.frames);
if (data.separation) startLights(data.separation);
await Promise.all([
  data.shape && startShape(data.shape),
  data.separation?.hull && startHull(data.separation.hull),
  data.separation?.relight && startRelight(data.separation.relight),
]);
document.documentElement.dataset.ready = "";
