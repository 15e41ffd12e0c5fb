// Polls for the part of the page that changes, and keeps the reader's place in it.
const main = document.querySelector("main"), lost = document.getElementById("lost"), gone = document.getElementById("gone");

function replacePart(text, stamp) {
  const opened = [...main.querySelectorAll("details")].map((each) => each.open);
  const scrolled = [...main.querySelectorAll(".scroll")].map((each) => [each.scrollLeft, each.scrollTop]);
  [main.innerHTML, main.dataset.stamp] = [text, stamp];
  main.querySelectorAll("details").forEach((each, place) => { each.open = opened[place] ?? false; });
  main.querySelectorAll(".scroll").forEach((each, place) => each.scrollTo(...(scrolled[place] ?? [0, 0])));
  showTime();
  highlightLinked();
}

// Gives what a link should scroll to. The style `:target` would be lost whenever the part is replaced.
function highlightLinked() {
  const isLink = location.hash.startsWith("#episode-"), linked = isLink ? document.getElementById(location.hash.slice(1)) : null;
  main.querySelector(".linked")?.classList.remove("linked");
  linked?.classList.add("linked");
  gone.hidden = !isLink || Boolean(linked);
  return isLink ? linked ?? gone : null;
}
for (const event of ["load", "hashchange"]) addEventListener(event, () => highlightLinked()?.scrollIntoView({ block: "nearest" }));

async function poll() {
  try {
    const asked = new URLSearchParams({ target: main.dataset.target, stamp: main.dataset.stamp });
    const reply = await fetch(`part?${asked}`, { signal: AbortSignal.timeout(10000) });
    if (!reply.ok) throw new Error(reply.statusText);
    if (reply.status === 200) replacePart(await reply.text(), reply.headers.get("Ramp-Stamp"));
    lost.hidden = true;
  } catch {
    lost.hidden = false;
  }
  showAge();
  soundNews();
}
(async function keepPolling() {
  await poll();
  setTimeout(keepPolling, 3000);
})();
