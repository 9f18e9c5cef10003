/* Shows the charts that an HTML file holds, a page at a time. It follows the chart's script there. */

(async () => {
  const [main, nav] = ["main", "nav"].map((tag) => document.querySelector(tag));
  const [search, previous, next, status] = nav.children;
  const perPage = Number(main.dataset.perPage);
  const count = (number) => number.toLocaleString("en-US");
  let page = 0;

  /** The JSON is the list of charts, or a string that holds it zipped. */
  async function readCharts() {
    const packed = JSON.parse(document.getElementById("charts").textContent);
    if (typeof packed !== "string") return packed;
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const unzipped = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Response(unzipped).json();
  }

  function addSection(chart) {
    const [section, heading, body] = ["section", "h2", "div"].map((tag) => document.createElement(tag));
    heading.textContent = chart.name;
    section.append(heading, body);
    main.append(section);
    fpopstreamChart.draw(body, chart, { headingLevel: 3 });
  }

  function show(wanted) {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = charts.filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
    const lastPage = Math.max(Math.ceil(found.length / perPage) - 1, 0);
    page = Math.min(Math.max(wanted, 0), lastPage);
    const shown = found.slice(page * perPage, (page + 1) * perPage);
    const range = `${count(page * perPage + 1)} to ${count(page * perPage + shown.length)}`;
    status.textContent = found.length
      ? `Streams ${range} of ${count(found.length)}, the strongest change first`
      : "No stream's name has those words.";
    previous.setAttribute("aria-disabled", page === 0);
    next.setAttribute("aria-disabled", page === lastPage);
    main.replaceChildren();
    shown.forEach(addSection);
  }

  const charts = await readCharts();
  nav.hidden = charts.length <= perPage;
  search.addEventListener("input", () => show(0));
  previous.addEventListener("click", () => show(page - 1));
  next.addEventListener("click", () => show(page + 1));
  show(0);
})();
