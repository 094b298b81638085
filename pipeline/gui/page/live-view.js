// Live view: frames one after another, for as long as the stage is in sight.

import { fill, h, prose } from "./dom.js";
import { address, ask, pause, session } from "./session.js";
import { drawWithAids, makeZoomable } from "./viewers.js";

const RETRY_MS = 2000;

/** The rig's lights, which are what live view is lit by unless the user says otherwise. */
export const usualLights = () => session.overview.rig.lamps.filter((lamp) => lamp.is_light).map((lamp) => lamp.place);

/** A stage. `lit` and `aids` are asked for at each frame, and `measured` hears each frame's sharpness and clipping. */
export function liveView(signal, { target = "", lit = usualLights, aids = () => ({}), measured, frameMs = 250 } = {}) {
  const [canvas, hint] = [h("canvas"), h(".hint", "Waiting for the camera…")];
  const stage = h(".stage", { tabindex: 0, role: "group", "aria-label": "Live view" },
    h(".frame", { style: "--aspect: 1.5" }, canvas), h("span.tag", "Live"), hint);
  makeZoomable(stage);
  const say = (text) => fill(hint, text, () => text && h("p", prose(text)));
  (async () => {
    for (await pause(0); !signal.aborted; ) {
      const turn = pause(frameMs);
      try {
        if (session.is_anothers) say("Another tab is driving the camera.");
        else if (!document.hidden && !stage.hidden) {
          const reply = await ask(address("frame", [["target", target], ...lit().map((place) => ["lit", place])]));
          if (reply.status === 204) say("The camera is at work…");
          else {
            const figures = drawWithAids(canvas, await createImageBitmap(await reply.blob()), aids());
            measured?.(figures);
            stage.dataset.live = "";
            say("");
          }
        }
      } catch (error) {
        say(`${error.message} Live view goes on by itself once that is mended.`);
        await pause(RETRY_MS);
      }
      await turn;
    }
  })();
  return stage;
}
