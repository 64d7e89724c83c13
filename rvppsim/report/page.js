// Draws each <figure> from the JSON inside it, and sets data-drawn on the body when all are done.
(async () => {
  const LEGEND_ROW_PX = 30;
  const config = { displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
  // On a touch screen a drag must scroll the page, and the mode bar would never hide.
  const isTouch = matchMedia("(hover: none)").matches;
  if (isTouch) config.displayModeBar = false;

  async function draw(figure) {
    const plot = figure.querySelector(".plot");
    const { data, layout, choices } = JSON.parse(figure.querySelector("script").textContent);
    const height = layout.height;
    // A hidden frame has no width, which plotly refuses.
    const width = () => Math.max(plot.clientWidth, 240);
    if (isTouch) layout.dragmode = false;

    // A legend that wraps makes the figure taller, and not its data smaller.
    async function fit() {
      if (plot.layout.width !== width()) await Plotly.relayout(plot, { width: width() });
      const legend = plot.querySelector(".legend .bg");
      const wanted = height + (legend ? Math.round(legend.getAttribute("height")) : 0);
      if (Math.abs(plot.layout.height - wanted) <= LEGEND_ROW_PX) return;
      await Plotly.relayout(plot, { height: wanted });
      // Plotly gives a legend half the figure at most, so a long one may now grow again.
      await fit();
    }

    const size = { width: width(), height: height + (layout.showlegend ? LEGEND_ROW_PX : 0) };
    await Plotly.newPlot(plot, data, { ...layout, ...size }, config);
    await fit();
    addEventListener("resize", fit);
    const menu = figure.querySelector("select");
    if (!menu) return;
    const show = () => Plotly.restyle(plot, choices[menu.selectedIndex]).then(fit);
    menu.addEventListener("change", () => follow(menu));
    menu.addEventListener("follow", show);
    // A browser keeps a menu's choice when the page is reloaded.
    if (menu.selectedIndex) await show();
  }

  // The figures of a section show the same choice.
  function follow(leader) {
    const choice = leader.selectedOptions[0].textContent;
    for (const menu of leader.closest("section").querySelectorAll("select")) {
      const index = [...menu.options].findIndex((option) => option.textContent === choice);
      if (index < 0) continue;
      menu.selectedIndex = index;
      menu.dispatchEvent(new Event("follow"));
    }
  }

  for (const figure of document.querySelectorAll("figure")) {
    await draw(figure).catch(console.error);
    // Let the browser paint what is there.
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "true";
})();
