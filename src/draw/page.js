"use strict";
const source = document.getElementById("source");
const drawing = document.getElementById("drawing");
const spanned = (root) =>
  [...root.querySelectorAll("[data-from]")].map((element) => ({
    element,
    from: Number(element.dataset.from),
    to: Number(element.dataset.to),
  }));
const pieces = spanned(source);
const marks = spanned(drawing);
const covers = (outer, inner) => outer.from <= inner.from && inner.to <= outer.to;
let lit = [];

function light(elements) {
  lit.forEach((element) => element.classList.remove("lit"));
  lit = elements;
  lit.forEach((element) => element.classList.add("lit"));
}

// Scrolls a pane to the first of these, unless one is in view or the pane cannot move without the other.
function reveal(pane, elements) {
  const frame = pane.getBoundingClientRect();
  const isInView = (element) => {
    const box = element.getBoundingClientRect();
    return box.bottom > frame.top && box.top < frame.bottom && box.right > frame.left && box.left < frame.right;
  };
  if (elements.length > 0 && !elements.some(isInView) && getComputedStyle(document.body).display === "flex") {
    elements[0].scrollIntoView({ block: "center", inline: "nearest" });
  }
}

function show(chosen) {
  const text = pieces.filter((piece) => chosen.some((mark) => covers(mark, piece))).map((piece) => piece.element);
  const shapes = chosen.map((mark) => mark.element);
  light([...text, ...shapes, ...shapes.map((shape) => shape.closest("figure"))]);
  return { text, shapes };
}

// A piece of the source stands for the smallest expression around it that is drawn.
function pointAtSource(event) {
  const piece = pieces.find((piece) => piece.element === event.target);
  const around = piece ? marks.filter((mark) => covers(mark, piece)) : [];
  const least = around.reduce((least, mark) => Math.min(least, mark.to - mark.from), Infinity);
  reveal(drawing, show(around.filter((mark) => mark.to - mark.from === least)).shapes);
}

// Between its shapes, a rule stands for all of them.
function pointAtDrawing(event) {
  const target = event.target.closest("[data-from], figure");
  const { text } = show(target ? marks.filter((mark) => target.contains(mark.element)) : []);
  reveal(source.parentElement, text);
}

source.addEventListener("mouseover", pointAtSource);
drawing.addEventListener("mouseover", pointAtDrawing);
drawing.addEventListener("focusin", pointAtDrawing);
for (const pane of [source, drawing]) pane.addEventListener("mouseleave", () => light([]));
