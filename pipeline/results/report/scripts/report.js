// Starts the parts that this result has. It comes last, after a command's section.js, which defines `startSection`.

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
if (data.section) await startSection(data.section);
document.documentElement.dataset.ready = "";
