// Polls for the part of the page that changes, and keeps the reader's place in it.
const main = document.querySelector("main");
const lost = document.getElementById("lost");
const gone = document.getElementById("gone");

function replacePart(text, stamp) {
  const wasOpen = [...main.querySelectorAll("details")].map((details) => details.open);
  const scrollPositions = [...main.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
  main.innerHTML = text;
  main.dataset.stamp = stamp;
  main.querySelectorAll("details").forEach((details, index) => { details.open = wasOpen[index] ?? false; });
  main.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(scrollPositions[index] ?? [0, 0])));
  showTime();
  highlightLinked();
}

// Highlights the episode that the address links to, and returns the element to scroll to.
// The style `:target` would be lost whenever the part is replaced.
function highlightLinked() {
  const isLink = location.hash.startsWith("#episode-");
  const linked = isLink ? document.getElementById(location.hash.slice(1)) : null;
  main.querySelector(".linked")?.classList.remove("linked");
  linked?.classList.add("linked");
  gone.hidden = !isLink || Boolean(linked);
  return isLink ? linked ?? gone : null;
}
for (const event of ["load", "hashchange"]) addEventListener(event, () => highlightLinked()?.scrollIntoView({ block: "nearest" }));

async function poll() {
  try {
    const query = new URLSearchParams({ target: main.dataset.target, stamp: main.dataset.stamp });
    const reply = await fetch(`part?${query}`, { signal: AbortSignal.timeout(10000) });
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
