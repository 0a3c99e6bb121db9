// Users' text reaches the page through textContent only, never as HTML.
function element(tag, text) {
  const node = document.createElement(tag);
  node.textContent = text ?? "";
  return node;
}
