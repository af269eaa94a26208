// A button that copies the code in its block.

import { button } from "../dom.js";

export function copyButton(what, text) {
  const copy = async ({ currentTarget: pressed }) => {
    try {
      await navigator.clipboard.writeText(text);
      pressed.textContent = "Copied";
    } catch {
      // Over plain HTTP, browsers keep the clipboard from any page but localhost's.
      getSelection().selectAllChildren(pressed.closest(".block").querySelector("pre"));
      pressed.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it now";
    }
    setTimeout(() => (pressed.textContent = "Copy"), 2000);
  };
  return button("Copy", copy, { "aria-label": `Copy ${what}` });
}
