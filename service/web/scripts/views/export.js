// Taking the result away: as files, or as the request that made it.

import { button, element } from "../dom.js";
import { saveFit, saveForecast, saveJson } from "../downloads.js";
import { curl, needsFile, python, shortRequest } from "../snippets.js";
import { block, code, hint } from "../widgets.js";
import { copyButton } from "./copying.js";

export function exportView(run, name) {
  const request = shortRequest(run);
  const files = [
    button("Forecast (CSV)", () => saveForecast(run)),
    run.reply.residuals && button("Data and fit (CSV)", () => saveFit(run)),
    button("Response (JSON)", () => saveJson("response.json", run.reply)),
    button("Request (JSON)", () => saveJson("request.json", request)),
  ];
  const snippet = (title, text) => block(title, copyButton(title, text), code(title, text));
  return [
    block("Downloads", null, element("div.row", {}, files)),
    needsFile(request) && hint("These data are long, so the code below reads them from the downloaded request."),
    snippet("curl", curl(request)),
    snippet("Python", python(request, name)),
  ];
}
