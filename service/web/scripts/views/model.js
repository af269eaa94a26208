// The fitted model: criteria, parameters and its filled spec.

import { element } from "../dom.js";
import { compact, count, number, percent } from "../format.js";
import { describe } from "../presets.js";
import { block, code, hint, notes, table, tiles } from "../widgets.js";
import { copyButton } from "./copying.js";
import { modelOf } from "./shared.js";

export function modelView({ reply, notes: messages }, name) {
  const { model, parameters } = reply;
  const spec = compact(model);
  const { members, reasons } = modelOf(reply, name);
  const total = members?.reduce((sum, { weight }) => sum + weight, 0);
  const shares = members?.map(({ model, weight }, place) => [
    `${place + 1}. ${describe(model)}`,
    percent(weight / total),
  ]);
  return [
    criteria(reply),
    notes(messages),
    shares &&
      block(
        "Models in the blend",
        null,
        reasons && hint(reasons.join(" ")),
        table("Models in the blend", ["Model", "Weight"], shares),
      ),
    model.explained && block("Loadings", null, loadingTable(model)),
    Object.keys(parameters).length > 0 && block("Parameters", null, parameterTable(parameters)),
    block(
      "The fitted model",
      copyButton("the fitted model", spec),
      hint("Send this as the model to get the same forecast with no search."),
      code("The fitted model", spec),
    ),
  ];
}

function criteria({ fit, log_likelihood }) {
  const criterion = (label, value) => value != null && { label, figure: number(value, 5), note: "Lower is better" };
  return tiles(
    {
      label: "Search",
      figure: fit.converged ? "Converged" : "Stopped early",
      tone: fit.converged ? "good" : "caution",
      note: count(fit.free_parameters, "parameter"),
    },
    { label: "Log-likelihood", figure: number(log_likelihood, 5), note: `Of ${count(fit.observations, "value")}` },
    criterion("AIC", fit.aic),
    criterion("AICc", fit.aicc),
    criterion("BIC", fit.bic),
  );
}

function loadingTable({ series, factors, loadings, explained }) {
  const header = ["Series", ...Array.from({ length: factors }, (_, place) => `Factor ${place + 1}`), "Share explained"];
  const cellsOf = (name) => [name, ...loadings[name].map((each) => number(each)), percent(explained[name])];
  return table("Loadings", header, series, cellsOf);
}

function parameterTable(parameters) {
  const cellsOf = ([key, { value, standard_error, fixed, at_bound }]) => [
    element("code", {}, key),
    number(value),
    number(standard_error, 3),
    fixed ? "Given" : at_bound ? "Estimated, at its limit" : "Estimated",
  ];
  return table("Parameters", ["Parameter", "Value", "Standard error", "Source"], Object.entries(parameters), cellsOf);
}
