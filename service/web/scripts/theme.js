// Light or dark: the system's choice, until the user makes one.

import { byId } from "./dom.js";
import { remembered } from "./storage.js";

const choice = remembered("localStorage", "statecast.theme");
const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();

export function followTheme(onChange) {
  const apply = () => {
    root.dataset.theme = choice.get() ?? (system.matches ? "dark" : "light");
    byId("theme").textContent = root.dataset.theme === "dark" ? "Light mode" : "Dark mode";
    onChange();
  };
  byId("theme").addEventListener("click", () => {
    choice.set(root.dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
