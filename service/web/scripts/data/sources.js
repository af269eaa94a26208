// The ways that data come in: a file, a drop, a paste or an example.

import { byId, confirmed, setOptions } from "../dom.js";
import { EXAMPLES } from "./examples.js";

/** Calls `open({name, body, settings})` with each source, beginning with the first example. */
export function watchSources(open) {
  const examples = byId("example");
  const openOwn = (name, body) => {
    examples.value = "";
    open({ name, body, settings: {} });
  };
  const openExample = () => {
    const { name, text, settings } = EXAMPLES[examples.value];
    open({ name: `${name} (simulated)`, body: text(), settings });
  };
  const labels = Object.entries(EXAMPLES).map(([key, { name }]) => [key, name]);
  setOptions(examples, [["", "Choose one"], ...labels], labels[0][0]).options[0].disabled = true;
  examples.addEventListener("change", openExample);
  watchFiles((file) => file && openOwn(file.name, file));
  watchPastes((text) => text.trim() && openOwn("Pasted data", text));
  openExample();
}

function watchFiles(open) {
  const [input, marks] = [byId("file"), document.body.classList];
  const holdsFiles = (event) => event.dataTransfer.types.includes("Files");
  byId("choose").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    open(input.files[0]);
    input.value = ""; // so that the same file, edited, can be chosen again
  });
  document.addEventListener("dragover", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    marks.add("dragging");
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || marks.remove("dragging"));
  document.addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    marks.remove("dragging");
    open(event.dataTransfer.files[0]);
  });
}

function watchPastes(open) {
  byId("paste").addEventListener("click", async () => {
    if (await confirmed(byId("paste-dialog"))) open(byId("pasted").value);
  });
  document.addEventListener("paste", (event) => {
    if (!event.target.closest?.("input, textarea, dialog")) open(event.clipboardData.getData("text/plain"));
  });
}
