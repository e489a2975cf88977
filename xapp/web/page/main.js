// Ask the status API for what the current view needs, once a second, and show it.

import * as cell from "./cell.js";
import * as cells from "./cells.js";
import { clock } from "./clock.js";
import { h, show } from "./dom.js";
import * as health from "./health.js";
import * as nodes from "./nodes.js";
import { named, number, pill } from "./parts.js";
import * as policies from "./policies.js";
import { here, link } from "./route.js";

const VIEWS = new Map(Object.entries({ cells, cell, nodes, policies, health }));
const [EVERY_MS, PATIENCE_MS, TYPING_MS] = [1000, 10000, 150];
const THEMES = ["auto", "light", "dark"];
const element = (id) => document.getElementById(id);

let [paused, timer, round, shownAt, shownPlace] = [false, 0, new AbortController(), null, null];

class Refusal extends Error {}

async function ask(path, query, signal) {
  const response = await fetch(`api/v1/${path}?${new URLSearchParams(query)}`, { signal });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

async function refresh() {
  clearTimeout(timer);
  round.abort();
  const mine = (round = new AbortController());
  const overdue = setTimeout(() => mine.abort(), PATIENCE_MS);
  const route = here();
  const view = VIEWS.get(route.view) ?? cells;
  const asked = Object.entries({ status: ["status", {}], ...view.needs(route) });
  const outcomes = await Promise.allSettled(asked.map(([, [path, query]]) => ask(path, query, mine.signal)));
  const data = Object.fromEntries(asked.map(([key], index) => [key, outcomes[index].value]));
  let failure = outcomes.find(({ reason }) => reason)?.reason;
  if (!failure) await view.prepare?.(data, (path, query) => ask(path, query, mine.signal)).catch((error) => (failure = error));
  clearTimeout(overdue);
  if (mine !== round) return;
  if (!paused && !document.hidden) timer = setTimeout(refresh, EVERY_MS);

  const lost = Boolean(failure) && !(failure instanceof Refusal && data.status);
  document.body.classList.toggle("stale", lost);
  if (lost) {
    const since = shownAt ? ` What you see is from ${clock(shownAt)}.` : "";
    return show(element("notices"), h("p.notice.bad", null, h("b", null, "The xApp does not answer."), since));
  }
  shownAt = Date.now() / 1000;
  showFrame(route, data.status);
  const main = element("view");
  const place = link({ view: route.view, name: route.name });
  if (place !== shownPlace) main.replaceChildren();
  show(main, failure ? h("p.empty", null, h("bdi", null, failure.message), " ", h("a", { href: "#cells" }, "Show all cells")) : view.render(route, data));
  if (place !== shownPlace && shownPlace !== null) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  shownPlace = place;
}

function showFrame(route, status) {
  const { troubled, total } = status.cells;
  const unheeded = status.policies.refused + status.policies.suspended + status.broken_promises;
  const tab = (view, title, count, wrong, meaning) =>
    h("a", { href: `#${view}`, "aria-current": (route.view === "cell" ? "cells" : route.view) === view && "page", "data-key": view },
      title, count !== null && h("span.count", null, number(count)),
      wrong > 0 && h("span.pill.bad", { title: meaning }, number(wrong), h("span.unseen", null, ` ${meaning}`)));
  show(element("tabs"),
    tab("cells", "Cells", total, troubled, "with warnings"),
    tab("nodes", "Nodes", status.nodes, 0),
    tab("policies", "Policies", status.policies.in_force, unheeded, "refused, suspended or violated"),
    tab("health", "Health", null, status.alarm_count, "alarms"));
  show(element("instance"),
    named(status.instance),
    status.shards > 1 && h("span", null, `shard ${status.shard} of 0–${status.shards - 1}`),
    h("span", null, `${status.algorithm}, reports every ${number(status.report_period_ms)} ms`),
    status.observe_only && pill("warn", "Observe only"),
    { leading: pill("good", "Active"), paused: pill("bad", "Lease not renewed"), standby: pill("plain", "Standby") }[status.role]);
  show(element("notices"),
    paused && h("p.notice", null, `Updates are paused. What you see is from ${clock(shownAt)}.`),
    Object.entries(status.outages).map(([name, reason]) => h("p.notice.bad", null, h("b", null, name), ": ", h("bdi", null, reason))));
  document.title = `${troubled ? `(${troubled}) ` : ""}${status.instance === "slicemap" ? "" : `${status.instance} · `}slicemap`;
}

function showTip({ target, clientX, clientY, pointerType }) {
  const [tip, text] = [element("tip"), target.closest?.("[data-tip]")?.dataset.tip];
  tip.hidden = !text || pointerType === "touch";
  tip.textContent = text ?? "";
  tip.style.translate = `${Math.max(Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20), 0)}px ${clientY + 18}px`;
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  element("theme").textContent = `Theme: ${theme}`;
}

/** A browser may refuse to keep anything; the choice then lasts until the page closes. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

element("theme").addEventListener("click", () => {
  const next = THEMES[(THEMES.indexOf(document.documentElement.dataset.theme) + 1) % THEMES.length];
  setTheme(next);
  withStorage((storage) => storage.setItem("slicemap-theme", next));
});
element("pause").addEventListener("click", ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume" : "Pause";
  refresh();
});
element("view").addEventListener("input", ({ target }) => {
  history.replaceState(null, "", link({ ...here(), search: target.value, offset: 0 }));
  clearTimeout(timer);
  timer = setTimeout(refresh, TYPING_MS);
});
element("view").addEventListener("click", ({ target }) => target.dataset.href && location.assign(target.dataset.href));
document.addEventListener("pointermove", showTip);
document.addEventListener("keydown", (event) => {
  const box = document.querySelector("input[type=search]");
  if (event.key === "/" && box && event.target !== box) {
    event.preventDefault();
    box.focus();
  }
});
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
addEventListener("hashchange", () => {
  element("tip").hidden = true;
  refresh();
});

setTheme(withStorage((storage) => storage.getItem("slicemap-theme")) ?? THEMES[0]);
refresh();
