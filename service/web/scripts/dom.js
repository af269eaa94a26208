// Building elements. Text always goes in as text: nothing on this page parses HTML.

export const byId = (id) => document.getElementById(id);

/** `element("p.hint", {id: "x", onclick}, "text", child)`. False and null attributes and children are left out. */
export function element(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

/** `options` are [value, label] pairs. `chosen` is selected if it is among them. */
export function setOptions(select, options, chosen) {
  fill(
    select,
    options.map(([value, label]) => element("option", { value }, label)),
  );
  if (options.some(([value]) => value === chosen)) select.value = chosen;
  return select;
}

export const button = (label, onclick, attributes = {}) =>
  element("button.small", { type: "button", onclick, ...attributes }, label);

export const checkbox = (value, label, checked) =>
  element("label.inline", {}, element("input", { type: "checkbox", value, checked }), label);

export const checkedValues = (parent) => [...parent.querySelectorAll("input:checked")].map((input) => input.value);

/** Shows a dialog, and resolves to whether it was confirmed. */
export function confirmed(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "done"), { once: true });
  });
}
