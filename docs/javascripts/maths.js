// Typesets the formulas with KaTeX, which only a page with a formula fetches. Offline, they stay as TeX.
const formulas = document.querySelectorAll(".arithmatex");
if (formulas.length) {
  const katexFolder = "https://cdn.jsdelivr.net/npm/katex@0.19.1/dist";
  const add = (tag, settings) => document.head.append(Object.assign(document.createElement(tag), settings));
  const typeset = (formula) =>
    katex.render(formula.textContent.trim().slice(2, -2), formula, {
      displayMode: formula.tagName === "DIV",
      throwOnError: false,
    });
  add("link", { rel: "stylesheet", href: `${katexFolder}/katex.min.css` });
  add("script", { src: `${katexFolder}/katex.min.js`, onload: () => formulas.forEach(typeset) });
}
