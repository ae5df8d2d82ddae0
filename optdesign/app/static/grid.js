// The design grid: one tab stop, within which the arrow keys move and digits set a cell.

import { byId, replace } from "./form.js";

const grid = byId("grid");
const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const buttonsOf = (row) => [...row.querySelectorAll("button")];

function makeTabStop(button) {
  for (const each of grid.querySelectorAll("tbody button")) each.tabIndex = each === button ? 0 : -1;
}

export function showGrid(html) {
  const [stop, hadFocus] = [grid.querySelector('tbody [tabindex="0"]')?.id, grid.contains(document.activeElement)];
  const scrolled = grid.querySelector(".scroll")?.scrollLeft ?? 0;
  replace(grid, html);
  grid.querySelector(".scroll")?.scrollTo(scrolled, 0);
  const button = byId(stop) ?? grid.querySelector("button.cell");
  makeTabStop(button);
  if (hadFocus && !grid.contains(document.activeElement)) button?.focus();
}

/** Call `edit` with each change that the user asks for. */
export function watchGrid(edit) {
  grid.addEventListener("focusin", ({ target }) => target.closest("tbody") && makeTabStop(target));
  grid.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-change]");
    if (button) edit({ ...button.dataset });
  });
  grid.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (!target.closest("tbody") || event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in MOVES) {
      const row = target.closest("tr");
      const next = row.parentElement.rows[row.sectionRowIndex + MOVES[key][0]];
      if (next) buttonsOf(next)[buttonsOf(row).indexOf(target) + MOVES[key][1]]?.focus();
    } else if (target.dataset.change === "cell" && /^([0-9.]|Delete|Backspace)$/.test(key)) {
      edit({ ...target.dataset, value: key });
    } else return;
    event.preventDefault();
  });
}
