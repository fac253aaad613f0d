// Builds elements, and brings the page up to date with them. Strings only ever become text nodes.

export const byId = id => document.getElementById(id);

// An attribute or a child that is null, undefined or false is left out.
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  const isGiven = value => value !== null && value !== undefined && value !== false;
  for (const [name, value] of Object.entries(attributes || {})) {
    if (isGiven(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(isGiven));
  return element;
}

const keyOf = node => `${node.nodeName} ${node.dataset ? node.dataset.key || '' : ''}`;

function patchNode(old, next) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== next.data) old.data = next.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  patchChildren(old, next);
}

function patchChildren(parent, model) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(keyOf(node))) spare.set(keyOf(node), []);
    spare.get(keyOf(node)).push(node);
  }
  const wanted = [...model.childNodes].map(next => {
    const old = (spare.get(keyOf(next)) || []).shift();
    if (old) patchNode(old, next);
    return old || next;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, at) => {
    if (parent.childNodes[at] !== node) parent.insertBefore(node, parent.childNodes[at] || null);
  });
}

// Keeps the elements that stay, and with them the focus, a selection and a scroll position. Give
// `data-key` to whatever can change its place.
export function patch(parent, ...children) {
  const focused = document.activeElement;
  const choices = parent.contains(focused) && focused.closest('.choices');
  const around = parent.contains(focused) && parent.closest('section, dialog');
  patchChildren(parent, h('div', null, children));
  if (!around || document.activeElement === focused) return;
  const heir = focused.isConnected ? focused : choices && choices.isConnected && choices.firstElementChild;
  (heir || around.querySelector('[tabindex], button')).focus({ preventScroll: true });
}
