// Builds elements. Text only ever becomes a text node, so a name from a feed is never markup.

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | Leaf[] | (Leaf | Leaf[])[]} Child */
/**
 * Attributes by name. `onclick` and the like take a listener, and `style` takes properties by
 * their names in CSS. False, null and undefined leave an attribute out.
 * @typedef {Record<string, unknown>} Attributes
 */

/**
 * The control that a pointer is down on. To replace it now would lose the click.
 * @type {Element | null}
 */
let pressed = null;
/** @type {Map<Element, Child[]>} */
const postponed = new Map();

addEventListener("pointerdown", ({ target, button }) => {
  const isPress = button === 0 && target instanceof Element && !target.closest("select");
  pressed = isPress ? target.closest("a, button, input, label, tr") : null;
});
for (const release of ["pointerup", "pointercancel"]) {
  addEventListener(release, () => {
    pressed = null;
    setTimeout(() => {
      for (const [parent, children] of postponed) redraw(parent, ...children);
    });
  });
}

/**
 * An HTML element.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...Child} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * An SVG element.
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...Child} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * The element with this id, which the page must have.
 * @param {string} id
 */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`The page has no element "${id}".`);
  return element;
}

/**
 * Replaces an element's children. Elements with the same `data-key` before and after keep the
 * keyboard's focus and how far they were scrolled. It waits for a click that has begun within.
 * @param {Element} parent
 * @param {...Child} children
 */
export function redraw(parent, ...children) {
  if (parent.contains(pressed)) {
    postponed.set(parent, children);
    return;
  }
  postponed.delete(parent);
  const keyed = () => [...parent.querySelectorAll("[data-key]")];
  const before = new Map(
    keyed().map((element) => [
      element.getAttribute("data-key"),
      {
        top: element.scrollTop,
        left: element.scrollLeft,
        focused: element === document.activeElement,
      },
    ]),
  );
  parent.replaceChildren(...flatten(children));
  for (const element of keyed()) {
    const was = before.get(element.getAttribute("data-key"));
    if (was?.top || was?.left) element.scrollTo(was.left, was.top);
    if (was?.focused) /** @type {HTMLElement} */ (element).focus({ preventScroll: true });
  }
}

/**
 * @template {HTMLElement | SVGElement} Made
 * @param {Made} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === false || value === null || value === undefined) continue;
    if (name.startsWith("on")) {
      element.addEventListener(name.slice(2), /** @type {EventListener} */ (value));
    } else if (name === "style") {
      // The content security policy forbids a style attribute, but not this.
      for (const [key, text] of Object.entries(value)) element.style.setProperty(key, text);
    } else {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  element.append(...flatten(children));
  return element;
}

/** @param {Child[]} children */
function flatten(children) {
  return children
    .flat(2)
    .filter((child) => child !== false && child !== null && child !== undefined)
    .map((child) => (child instanceof Node ? child : String(child)));
}
