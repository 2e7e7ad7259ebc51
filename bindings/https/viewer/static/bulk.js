// Keeps the progress of an upload fresh, and shows the report at its end.
{
  const EVERY = 1000;

  const refresh = async () => {
    try {
      const answer = await fetch(location.href);
      if (answer.status < 500) {
        const page = new DOMParser().parseFromString(await answer.text(), "text/html");
        const running = page.querySelector("#summary[data-running]");
        if (!running) return location.reload();
        // The rest stays, so that a link keeps the focus.
        const summary = document.getElementById("summary");
        for (const part of ["label", "progress", ".tally"]) {
          const [shown, fresh] = [summary, running].map((each) => each.querySelector(part));
          if (fresh) shown ? shown.replaceWith(fresh) : summary.append(fresh);
        }
      }
    } catch {
      // The node may be restarting.
    }
    setTimeout(refresh, EVERY);
  };
  if (document.querySelector("#summary[data-running]")) setTimeout(refresh, EVERY);

  for (const button of document.querySelectorAll("[data-tick-all]")) {
    button.hidden = false;
    button.addEventListener("click", () => {
      for (const box of button.form.querySelectorAll("[name=row]")) box.checked = true;
    });
  }
}
