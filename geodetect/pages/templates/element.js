// Users' text reaches the page through textContent only, never as HTML.
function element(tag, text, properties = {}) {
  const node = document.createElement(tag);
  node.textContent = text ?? "";
  return Object.assign(node, properties);
}

function byId(id) {
  return document.getElementById(id);
}

let WORDS = { one: "nest", several: "nests", article: "a" };

function useWords(words) {
  WORDS = words ?? WORDS;
}

// A tag for template literals. It gives their fixed text the survey's own word for a nest.
function worded(parts, ...values) {
  const reword = (text) => text.replace(/\b([Aa] )?([Nn])est(s?)\b/g, (_, article, initial, plural) => {
    const name = plural ? WORDS.several : WORDS.one;
    return (article ? `${article[0]}${WORDS.article.slice(1)} ` : "") + (initial === "N" ? name[0].toUpperCase() + name.slice(1) : name);
  });
  return parts.map((part, i) => reword(part) + (values[i] ?? "")).join("");
}
