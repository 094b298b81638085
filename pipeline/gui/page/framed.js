// Runs inside a report's sandbox. It takes the workstation's theme, and tells it where the light sliders stand.

addEventListener("message", ({ data }) => {
  if (data.theme) document.documentElement.dataset.theme = data.theme;
});
const command = document.getElementById("relight-command");
if (command) {
  const flags = () => [...command.textContent.matchAll(/ (--gain|--colour) (\d=[\d.]+K?)/g)].map(([, flag, value]) => `${flag}=${value}`);
  new MutationObserver(() => parent.postMessage({ flags: flags() }, "*")).observe(command, { childList: true });
}
