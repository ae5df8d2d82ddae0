// The page's conversation with the server. session.py describes the revisions that keep figures from going stale.

import { byId, entries, form, replace, reveal, showErrors, toggleRange } from "./form.js";
import { showGrid, watchGrid } from "./grid.js";

const TYPING_PAUSE = 200;
const page = document.body;
const [actions, history] = [[], []];
let revision = 0;
let typing = null;
let typedIn = null;
let submitted = {};
let plotKind = null;
let connected = false;

const send = (name, message) => Shiny.setInputValue(name, message, { priority: "event" });
const hasStudy = () => form.querySelector("[name]") !== null;

function setState(state, brief, downloads = []) {
  page.dataset.state = state;
  byId("results").setAttribute("aria-busy", state === "waiting");
  byId("brief").firstElementChild.textContent = brief;
  for (const link of document.querySelectorAll("[data-download]")) link.inert = !downloads.includes(link.dataset.download);
}

function showScreen(name) {
  const moved = byId(name).hidden;
  page.dataset.screen = name;
  for (const screen of document.querySelectorAll("main")) screen.hidden = screen.id !== name;
  byId("resume").hidden = name === "study" || !hasStudy();
  if (moved) byId(name).querySelector("h1").focus();
}

function warn(problem) {
  byId("alert").hidden = !problem;
  byId("alert").firstElementChild.textContent = problem;
}

/** Withdraw every figure, and ignore any reply that is on its way. */
function withdraw() {
  revision += 1;
  clearTimeout(typing);
  setState("waiting", "Calculating…");
}

function remember() {
  try {
    sessionStorage.setItem("study", JSON.stringify(submitted));
  } catch {
    // Storage is full or switched off, so a reload starts afresh.
  }
}

function submit() {
  withdraw();
  if (!hasStudy()) return;
  submitted = entries();
  remember();
  if (!actions.length) send("form", { revision, entries: submitted });
}

function addUndoStep(saved) {
  history.push(saved);
  byId("undo").disabled = false;
}

/** Everything typed in one field without leaving it is one step to undo. */
function typed(control) {
  withdraw();
  if (typedIn !== control.closest(".field")) addUndoStep(submitted);
  typedIn = control.closest(".field");
  submitted = entries();
  byId("headline").style.minHeight = "";
  byId("notice").textContent = "";
  typing = setTimeout(submit, TYPING_PAUSE);
}

/** Actions go one at a time, so that each starts from the form that the last one left. */
function act(action) {
  withdraw();
  // While cells are edited the answer does not shrink, which would move the grid under the pointer.
  byId("headline").style.minHeight = action.name === "grid" ? `${byId("headline").offsetHeight}px` : "";
  if (actions.push(action) === 1) sendAction();
}

function sendAction() {
  if (connected && actions.length) send("action", { ...actions[0], entries: entries(), queued: true });
}

function receiveForm({ queued, problem, tables, fresh, notice, grid }) {
  const asked = queued ? actions.shift() : {};
  const pasting = byId("paste-dialog").open;
  byId("pasted-error").textContent = pasting ? (problem ?? "") : "";
  warn(pasting ? "" : problem);
  typedIn = null;
  if (problem) {
    for (const menu of form.querySelectorAll("[data-kind]")) menu.value = menu.dataset.kind;
  } else {
    if (hasStudy() && !asked.undoing) addUndoStep(entries());
    for (const [name, html] of Object.entries(tables)) replace(byId(`table.${name}`), html, !fresh);
    byId("notice").textContent = notice;
    if (grid) showGrid(grid);
    byId("undo").disabled = !history.length;
    byId("paste-dialog").close();
    if (fresh) {
      for (const id of ["answer", "grid", "details"]) byId(id).replaceChildren();
      showScreen("study");
      for (const pane of [window, form, byId("results")]) pane.scrollTo(0, 0);
    }
  }
  if (queued) sendAction();
  submit();
}

function receiveAnswer({ state, brief, downloads, errors, answer, grid, details }) {
  const stopping = byId("running").contains(document.activeElement);
  replace(byId("answer"), answer);
  replace(byId("details"), details);
  showGrid(grid);
  showErrors(errors);
  setState(state, brief, downloads);
  if (stopping) byId("results").focus({ preventScroll: true });
  const menu = byId("plot-kind");
  if (!menu) return;
  if ([...menu.options].some((option) => option.value === plotKind)) menu.value = plotKind;
  askForPlot();
}

function askForPlot() {
  byId("plot").textContent = "Drawing…";
  send("plot", { revision, kind: byId("plot-kind").value });
}

function receivePlot({ kind, html }) {
  if (byId("plot-kind")?.value === kind) byId("plot").innerHTML = html;
}

function startJob({ job, doing }) {
  withdraw();
  setState("running", `${doing}…`);
  byId("running-title").textContent = `${doing}…`;
  byId("stop").textContent = "Stop";
  receiveProgress({ stage: "Starting", share: null });
  byId("stop").focus();
  send("job", { revision, job, entries: entries() });
}

function receiveProgress({ stage, share }) {
  const bar = document.querySelector("progress");
  share === null ? bar.removeAttribute("value") : (bar.value = share);
  byId("stage").textContent = stage;
}

const CLICKS = {
  "button[data-screen]": (button) => showScreen(button.dataset.screen),
  "[data-example]": (button) => act({ name: "example", example: button.dataset.example }),
  "[data-pick]": (button) => byId(button.dataset.pick).click(),
  "[data-job]": (button) => startJob(button.dataset),
  "[data-field]": (button) => reveal(byId(button.dataset.field)).focus(),
  "[data-dismiss]": () => warn(""),
  ".range": (button) => (toggleRange(button), typed(button)),
  "#keep": () => (byId("results").focus(), act({ name: "keep" })),
  "#undo": () => history.length && act({ name: "restore", saved: history.pop(), undoing: true }),
  "#stop": (button) => ((button.textContent = "Stopping…"), send("stop", revision)),
  "#paste": () => byId("paste-dialog").showModal(),
  "#use-pasted": () => act({ name: "matrix", data: byId("pasted").value, file: "the pasted text" }),
};

document.addEventListener("click", ({ target }) => {
  for (const [selector, handle] of Object.entries(CLICKS)) if (target.closest(selector)) handle(target.closest(selector));
});
watchGrid((edit) => act({ name: "grid", ...edit }));
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  "kind" in target.dataset ? act({ name: "kind", path: target.name, kind: target.value }) : typed(target);
});
byId("details").addEventListener("input", ({ target }) => {
  plotKind = target.value;
  askForPlot();
});
byId("new-study").addEventListener("input", ({ target }) => {
  byId(`${target.id}.help`).textContent = target.selectedOptions[0].dataset.help;
});
byId("new-study").addEventListener("submit", (event) => {
  event.preventDefault();
  act({ name: "restore", saved: Object.fromEntries(new FormData(event.target)), fresh: true });
});

// Refuse a file that is too large before Shiny starts to upload it.
document.addEventListener("change", (event) => {
  const { files, dataset } = event.target;
  if (!files?.length || files[0].size <= dataset.most) return;
  warn(`${files[0].name} is larger than the limit of ${dataset.most / 1e6} MB. Choose a smaller file.`);
  event.target.value = "";
  event.stopPropagation();
}, true);

const ifCurrent = (receive) => (message) => message.revision === revision && receive(message);
Shiny.addCustomMessageHandler("form", receiveForm);
Shiny.addCustomMessageHandler("answer", ifCurrent(receiveAnswer));
Shiny.addCustomMessageHandler("plot", ifCurrent(receivePlot));
Shiny.addCustomMessageHandler("progress", ifCurrent(receiveProgress));

document.documentElement.lang = "en-GB";
showScreen("start");
Shiny.initializedPromise.then(() => {
  connected = true;
  sendAction();
  const saved = sessionStorage.getItem("study");
  if (saved && !actions.length) act({ name: "restore", saved: JSON.parse(saved), fresh: true });
});
$(document).on("shiny:disconnected", () => {
  withdraw();
  page.classList.add("disconnected");
  warn("The app has stopped. Run optdesign app again and reload this page: your study will still be here.");
});
