// Makes elements. Users' text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Make a button that does what a key does.
export function keyButton(key, label, ...children) {
  const made = element("button", "", element("kbd", "", label), " ", ...children);
  made.dataset.key = key;
  return made;
}

export function say(message) {
  byId("message").textContent = message;
}
