// The kill switch: which are on, and the dialog that confirms each change.

import { call } from "./api.js";
import { $, button, el, fill, redraw } from "./dom.js";
import { counted, grouped, target } from "./words.js";

const COLLECTIONS = { firm: "firms", session: "sessions", class: "classes" };
const PATIENCE_S = 30;
const OUTCOME_MS = 15000;
let status = null;
let resuming = null; // the kill to lift; null while the dialog is for a new one
let outcomeTimer;

export function drawKills(latest) {
  status = latest;
  redraw($("#kills"), status.kills, () =>
    status.kills.map((kill) =>
      el(
        "div.banner.bad",
        el("span", el("strong", `Kill switch on for ${target(kill)}.`), " New orders are refused."),
        button("", "Resume…", () => open(kill)),
      ),
    ),
  );
}

function chosen() {
  const scope = $("#scope").value;
  return resuming ?? { scope, name: scope === "all" ? "" : $("#name").value.trim() };
}

function open(kill) {
  resuming = kill;
  $("#switch form").reset();
  $("#switch-title").textContent = kill ? "Resume trading" : "Kill switch";
  $("#switch-target").hidden = $("#switch-confirm").hidden = Boolean(kill);
  $("#switch-go").className = kill ? "primary" : "danger";
  $("#switch-error").textContent = "";
  describe();
  $("#switch").showModal();
}

function describe() {
  const kill = chosen();
  const named = kill.scope === "all" || kill.name !== "";
  const names = status?.targets[kill.scope] ?? [];
  const where = status?.shard ? ` This acts on shard ${status.shard} alone; "gateway admin" reaches every shard.` : "";
  redraw($("#names"), names, () => names.map((value) => Object.assign(el("option"), { value })));
  $("#switch-name").hidden = kill.scope === "all";
  $("#switch-effect").textContent = resuming
    ? `New orders will be taken again for ${target(kill)}, unless another kill switch covers them.${where}`
    : `Its open orders, quotes and held stops are cancelled, and new ones refused until you resume.${where}`;
  $("#switch-go").textContent = `${resuming ? "Resume" : "Stop"} ${named ? target(kill) : ""}`;
  $("#switch-go").disabled = !resuming && !(named && $("#sure").checked);
}

async function act(event) {
  event.preventDefault();
  const kill = chosen();
  const action = resuming ? "resume" : "kill";
  const place = kill.scope === "all" ? "" : `${COLLECTIONS[kill.scope]}/${encodeURIComponent(kill.name)}/`;
  if (/^\.\.?$/.test(kill.name)) return refuse(`A browser cannot send the name "${kill.name}".`); // it would reach /api/kill
  $("#switch-go").disabled = true;
  const { ok, status: code, body } = await call("POST", place + action, PATIENCE_S);
  dispatchEvent(new Event("switched"));
  if (!ok) return refuse(code ? body.error : `${body.error} It may or may not have acted.`);
  $("#switch").close();
  const done =
    action === "kill"
      ? `Stopped ${target(kill)}; cancelling ${counted(body.cancelling, "order")}.` +
        (body.unconfirmed ? ` ${grouped(body.unconfirmed)} not yet confirmed gone, and may still trade.` : "")
      : `Resumed ${target(kill)}.`;
  fill($("#outcome"), done, body.caution && ` ${body.caution}.`);
  $("#outcome").hidden = false;
  clearTimeout(outcomeTimer);
  outcomeTimer = setTimeout(() => ($("#outcome").hidden = true), OUTCOME_MS);
}

function refuse(why) {
  describe();
  $("#switch-error").textContent = why;
  if (!$("#switch").open) $("#switch").showModal(); // a failed kill must not pass unseen
}

$("#open-kill").addEventListener("click", () => open(null));
$("#switch-back").addEventListener("click", () => $("#switch").close());
$("#scope").addEventListener("input", () => {
  $("#name").value = "";
  $("#sure").checked = false;
});
$("#switch form").addEventListener("input", describe);
$("#switch form").addEventListener("submit", act);
