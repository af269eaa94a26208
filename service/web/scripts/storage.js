// Browser storage, which a browser may refuse. A value then lasts until the page is left.

/** `area` is "localStorage" or "sessionStorage". */
export function remembered(area, name) {
  let held = null;
  const attempt = (action) => {
    try {
      return action(window[area]);
    } catch {
      return null;
    }
  };
  return {
    get: () => held ?? attempt((storage) => storage.getItem(name)),
    set(value) {
      held = value;
      attempt((storage) => storage.setItem(name, value));
    },
  };
}
