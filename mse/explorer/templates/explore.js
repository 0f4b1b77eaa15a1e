// Sending the user's actions to the server, and showing each new view that it has.

// While a slider is dragged, a move waits up to this long for the answer to the one before. Otherwise
// each would cancel the last, and nothing would be seen until the slider stopped.
const PATIENCE = 2000; // milliseconds

const token = new URLSearchParams(location.search).get("token");

let view = null;
let settings = new Map(); // by dotted key
let varied = null; // the number that Tune and the frontier vary
let unsent = new Map(); // moves by dotted key, of which only the latest is kept
let refused = new Map(); // moves that the server did not take
let isSending = false;
let nUnanswered = 0;
let versionExpected = 0;
let lastSent = 0;
let timer = null;

function address(path, query = {}) {
  return `/${path}?${new URLSearchParams({ token, ...query })}`;
}

// Whether the view includes all that the user has done.
function isUpToDate() {
  return view && !unsent.size && !isSending && !nUnanswered && view.version >= versionExpected;
}

async function post(action, body = {}) {
  nUnanswered += 1;
  document.body.ariaBusy = "true";
  try {
    const response = await fetch(address(action), { method: "POST", body: JSON.stringify(body) });
    const reply = await response.json();
    versionExpected = Math.max(versionExpected, reply.version);
    return reply;
  } catch {
    return { refused: "mse explore did not answer." };
  } finally {
    nUnanswered -= 1;
  }
}

function say(id, reply) {
  byId(id).textContent = reply.refused ?? reply.message ?? "";
  byId(id).classList.toggle("error", "refused" in reply);
  if (reply.warning) byId(id).append(element("span", { className: "error" }, reply.warning));
}

function forgetRefused() {
  for (const key of refused.keys()) settings.get(key).showError("");
  refused.clear();
}

// Do an action. Any message about it goes in the element `where`.
async function act(action, body, where = "saved") {
  if (["choose", "tune", "frontier"].includes(action)) forgetRefused();
  const reply = await post(action, body);
  say(where, reply);
  show();
  return reply;
}

// Moves that were refused are tried again, as the new one may be what they needed.
async function sendMoves(isFinal) {
  clearTimeout(timer);
  if (isSending || !unsent.size) return;
  const hasAnswer = view.version >= versionExpected && (view.cards.length || view.failure);
  const wait = lastSent + PATIENCE - performance.now();
  if (!isFinal && !hasAnswer && wait > 0) {
    timer = setTimeout(sendMoves, wait);
    return;
  }
  const moves = unsent;
  unsent = new Map();
  isSending = true;
  lastSent = performance.now();
  const send = (some) => post("move", { settings: Object.fromEntries(some) });
  const together = new Map([...refused, ...moves]);
  let reply = await send(together);
  if (!reply.refused) forgetRefused();
  else if (together.size > moves.size) reply = await send(moves);
  for (const [key, value] of moves) {
    settings.get(key)?.showError(reply.refused ?? "");
    if (reply.refused && settings.has(key)) refused.set(key, value);
    else refused.delete(key);
  }
  isSending = false;
  show();
}

function onInput(setting, number, isFinal) {
  if (number) varied = number;
  if (setting.numbers.some((each) => Number.isNaN(each.value))) {
    setting.showError("should be a number");
    refused.set(setting.key, view.values[setting.key]);
    return;
  }
  const isKnown = JSON.stringify(setting.value) === JSON.stringify(view.values[setting.key]);
  if (isKnown && isUpToDate() && !refused.has(setting.key)) return;
  unsent.set(setting.key, setting.value);
  document.body.ariaBusy = "true";
  sendMoves(isFinal);
}

// Each number that is in use, with its setting.
function numbersInUse() {
  return [...settings.values()].flatMap((setting) =>
    setting.searchable.map((number) => ({ setting, number })),
  );
}

function showSearch() {
  const numbers = numbersInUse();
  const chosen = numbers.findIndex(({ number }) => number === varied);
  const usual = numbers.findIndex(({ setting }) => setting.isTuned);
  const position = chosen >= 0 ? chosen : Math.max(usual, 0);
  const names = numbers.map(({ number }) => number.name);
  redraw("along", names, () => names.map((name) => new Option(name)));
  byId("along").selectedIndex = position;
  byId("meaning").textContent = numbers[position]?.setting.meaning ?? "";
  byId("tune").disabled = byId("frontier").disabled = !numbers.length;
  byId("frontier").hidden = view.is_searching;
  byId("stop").hidden = !view.is_searching;
  byId("message").textContent = view.message;
}

function showControls() {
  if (drawnData.get("controls") !== view.origin) {
    drawnData.set("controls", view.origin);
    const controls = Object.entries(view.controls);
    settings = new Map(controls.map(([key, control]) => [key, new Setting(control, onInput)]));
    unsent.clear();
    refused.clear();
    placeSettings([...settings.values()]);
  }
  if (!isUpToDate()) return;
  byId("procedure").value = view.origin;
  for (const [key, setting] of settings) {
    if (!refused.has(key)) setting.show(view.values[key]);
  }
  byId("reset").disabled = !refused.size && ![...settings.values()].some((x) => x.isChanged);
}

function show() {
  if (!view) return;
  showControls();
  showSearch();
  drawAnswer(view, act);
  sendMoves(false);
  document.body.ariaBusy = String(view.is_busy || !isUpToDate());
}

function along() {
  const { setting, number } = numbersInUse()[byId("along").selectedIndex];
  const { low, high, step } = number.range;
  return { key: setting.key, part: number.part, low, high, step };
}

byId("procedure").onchange = ({ target }) => act("choose", { name: target.value }, "procedure-error");
byId("reset").onclick = () => act("choose", { name: view.origin }, "procedure-error");
byId("scenario").onchange = ({ target }) => act("scenario", { scenario: target.selectedIndex });
byId("pin").onclick = () => act("pin");
byId("along").onchange = ({ target }) => {
  varied = numbersInUse()[target.selectedIndex].number;
  show();
};
byId("tune").onclick = () => {
  const goal = byId("goal").selectedOptions[0].dataset;
  const objectives = JSON.parse(goal.objectives);
  act("tune", { ...along(), objectives, clearly: "clearly" in goal }, "search-error");
};
byId("frontier").onclick = () => act("frontier", along(), "search-error");
byId("stop").onclick = () => act("stop");
byId("save").onclick = () => act("save");
byId("download").onclick = async () => {
  const { text, name } = await act("download");
  if (text) download(new Blob([text], { type: "application/toml" }), name, "toml");
};
byId("trade-off").onclick = ({ target }) => {
  const name = target.querySelector(":scope > title")?.textContent;
  if (name) act("choose", { name });
};
addEventListener("resize", show);

// The server holds each request until it has something new.
while (true) {
  try {
    const response = await fetch(address("view", { after: view?.version ?? "" }));
    view = await response.json();
  } catch {
    break;
  }
  show();
}
byId("stopped").hidden = false;
document.querySelector("aside").inert = true;
