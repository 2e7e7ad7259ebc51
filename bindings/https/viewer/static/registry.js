// The registry's pages work without this. It adds a sign of waiting, a button to print,
// and a link to the administrator's address.
{
  const PATIENCE = 2000; // C/S D.001, 10.3.2
  const LONGEST = 60_000; // a download leaves the page as it is, and nothing says when it ends
  const sign = document.getElementById("waiting");
  let timers = [];

  const rest = () => {
    timers.forEach(clearTimeout);
    sign.hidden = true;
  };
  const wait = () => {
    rest();
    timers = [setTimeout(() => (sign.hidden = false), PATIENCE), setTimeout(rest, LONGEST)];
  };

  addEventListener("pageshow", rest);
  addEventListener("submit", ({ target, submitter }) => {
    if (!(submitter ?? target).closest("[data-download]")) wait();
  });
  addEventListener("click", ({ target, ctrlKey, metaKey, shiftKey }) => {
    if (target.closest("[data-print]")) print();
    const link = target.closest("a[href^='/']:not([download], [target])");
    if (link && !(ctrlKey || metaKey || shiftKey)) wait();
  });
  for (const button of document.querySelectorAll("[data-print]")) button.hidden = false;
  for (const place of document.querySelectorAll("[data-mail]")) {
    const address = place.textContent.replace(" (at) ", "@");
    place.replaceChildren(Object.assign(document.createElement("a"), { href: `mailto:${address}`, text: address }));
  }
}
