// Under `mrbh watch`, the page is loaded anew when the study has changed, with its settings kept.
const POLL_MS = 2000;

function restoreSettings() {
  Object.assign(settings, JSON.parse(sessionStorage.getItem("settings") ?? "{}"));
  settings.pins = settings.pins.filter((id) => rowOf.has(id));
  if (!rowOf.has(settings.selected)) settings.selected = null;
}

// Only what the reader has changed is kept: the defaults change as the study grows.
function keepSettings(defaults) {
  const changed = Object.entries(settings).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(defaults[key]));
  sessionStorage.setItem("settings", JSON.stringify(Object.fromEntries(changed)));
}

function follow() {
  const defaults = structuredClone(settings);
  restoreSettings();
  let isBusy = false; // a reload must not take away a drag, or half a number
  addEventListener("pointerdown", () => { isBusy = true; }, true);
  addEventListener("input", ({ target }) => { isBusy ||= target.type === "text"; }, true);
  for (const kind of ["pointerup", "pointercancel", "change", "focusout"]) addEventListener(kind, () => { isBusy = false; }, true);
  const say = (text) => { element("live").textContent = text; };
  const poll = async () => {
    const version = await fetch("version").then((answer) => answer.text()).catch(() => null);
    if (version === null) return say("No longer live: mrbh watch has stopped. Load the page again once it runs.");
    say(version ? "Live: this page follows the study." : "The study cannot be read just now. This page keeps trying.");
    if (!version || version === data.version || isBusy) return setTimeout(poll, POLL_MS);
    keepSettings(defaults);
    return location.reload();
  };
  poll();
}
