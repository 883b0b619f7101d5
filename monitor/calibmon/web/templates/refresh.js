// Keeps the page current. Under a selection or the keyboard's focus only its notices change.
const show = (id, shown) => (document.getElementById(id).hidden = !shown);
const inUse = () =>
  !getSelection().isCollapsed || Boolean(document.querySelector("[data-live] :focus-visible"));

async function update() {
  const address = location.origin + location.pathname + location.search;
  const headers = { "x-requested-with": "refresh" };
  const response = await fetch(address, { headers, signal: AbortSignal.timeout(30000) });
  show("signed-out", response.status === 401);
  if (response.status === 401) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const fresh = page.querySelectorAll("[data-live]");
  if (!fresh.length) throw new Error("not a status page");
  const paused = inUse();
  show("paused", paused);
  if (page.body.id !== document.body.id) return paused || location.reload();
  document.querySelectorAll("[data-live]").forEach((part, i) => {
    if (!paused || part.dataset.live === "always") part.replaceWith(fresh[i]);
  });
}

const attempt = () => update().then(() => show("offline", false), () => show("offline", true));

async function refresh() {
  const began = performance.now();
  if (!document.hidden) await attempt();
  // A page that is costly to make is asked for less often.
  setTimeout(refresh, Math.min(60000, Math.max(5000, 20 * (performance.now() - began))));
}

document.querySelector("#paused button").addEventListener("click", () => {
  getSelection().removeAllRanges();
  attempt();
});
// A page that asks for the token would only ask again.
if (document.body.id !== "refused") setTimeout(refresh, 5000);
