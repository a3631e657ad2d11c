// Every string reaches the page through here, as text and never as markup.

export const $ = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter((child) => child != null && child !== false));
  return element;
}

export function styled(element, properties) {
  Object.assign(element.style, properties);
  return element;
}

/** Leaves the element alone if nothing differs, so that a tap or a selection survives an update. The focus does in any case. */
export function fill(element, ...children) {
  const fresh = make("div", "", ...children).childNodes;
  const same = fresh.length === element.childNodes.length && [...fresh].every((n, i) => n.isEqualNode(element.childNodes[i]));
  if (same) return;
  const controls = () => [...element.querySelectorAll("a, button, input, select")];
  const focused = element.contains(document.activeElement) ? controls().indexOf(document.activeElement) : -1;
  element.replaceChildren(...fresh);
  controls()[focused]?.focus({ preventScroll: true });
}

/** Columns whose heading starts with ">" are set to the right. */
export function fillTable(table, headings, rows, otherwise) {
  const side = (at) => (headings[at].startsWith(">") ? "number" : "");
  const head = make("thead", "", make("tr", "", ...headings.map((words, at) => make("th", side(at), words.replace(/^>/, "")))));
  const body = make("tbody", "", ...rows.map((cells) => make("tr", "", ...cells.map((cell, at) => make("td", side(at), cell)))));
  fill(table, ...(rows.length ? [headings.some((words) => words.length > 1) && head, body] : [make("caption", "soft", otherwise)]));
}

export function choices(element, options, chosen, choose) {
  const buttons = options.map(([value, label]) => {
    const button = make("button", "", label);
    button.ariaPressed = value === chosen;
    button.onclick = () => choose(value);
    return button;
  });
  fill(element, ...buttons);
}

export const linkTo = (name) => `#/cable/${encodeURIComponent(name)}`;

/** A choice that outlasts a reload, where the browser allows storage. */
export function preference(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(`taut.${key}`, value);
    return localStorage.getItem(`taut.${key}`);
  } catch {
    return value;
  }
}
