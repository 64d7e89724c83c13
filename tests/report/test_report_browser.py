"""The page in a real browser, on a desktop and on a phone."""

import re
import shutil

import pytest

import rvppsim as rv
from tests.builders import hours, page_of

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 800}
# What is wrong with the page as it is laid out now.
FAULTS = """() => {
  const faults = document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : [];
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (!plot.checkVisibility()) continue;
    const box = (selector) => plot.querySelector(selector)?.getBoundingClientRect();
    const [whole, area, keys] = [box(".main-svg"), box(".nsewdrag"), plot.nextElementSibling];
    const marks = plot.querySelectorAll(".cartesianlayer :is(.trace path, .hm image)");
    const name = plot.parentElement.querySelector("h3").textContent;
    if (!marks.length || area.width < 100 || area.height < 40) faults.push(`${name} is not drawn`);
    if (Math.abs(whole.width - plot.clientWidth) > 1) faults.push(`${name} does not fit its box`);
    if (keys.scrollWidth > keys.clientWidth) faults.push(`the legend of ${name} is cut off`);
  }
  return faults;
}"""
ON_PAPER = """() => ({
  narrow: [...document.querySelectorAll(".plot, .day-plot")].filter(
    (plot) => !(plot.querySelector(".main-svg")?.getAttribute("width") > 500)).length,
  folded: document.querySelectorAll("details:not([open]) table").length,
})"""
TEXT = "parts => parts.map((part) => part.innerText).join()"


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a result's page, and fails the test on any error, dialog or request for another file."""
    path, page, complaints = tmp_path / "report.html", browser.new_page(viewport=DESKTOP), []
    page.on("console", lambda message: message.type in ("error", "warning") and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error.message))
    page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.partition("#")[0] == path.as_uri() or complaints.append(request.url))

    def opened(result, size=DESKTOP):
        page.set_viewport_size(size)
        path.write_text(page_of(result), encoding="utf-8")
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield opened
    page.close()
    assert complaints == []


def assert_drawn_at_both_widths(page, result):
    assert page.locator("figure .js-plotly-plot").count() == len(rv.figures(result))
    assert page.evaluate(FAULTS) == []
    assert page.locator("figure").first.evaluate("figure => figure.getBoundingClientRect().bottom <= innerHeight")
    page.set_viewport_size(PHONE)
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    page.wait_for_function(
        "() => [...document.querySelectorAll('.js-plotly-plot')].every(plot => plot.layout.width < 390)"
    )
    assert page.evaluate(FAULTS) == []


@pytest.mark.parametrize("kind", ["crowded", "swept", "frontier"])
@pytest.mark.slow
def test_every_figure_is_drawn_at_both_widths(kind, request, open_report):
    result = request.getfixturevalue(kind)
    assert_drawn_at_both_widths(open_report(result), result)


@pytest.mark.slow
def test_names_stay_text_in_labels_menus_and_hover(hostile, open_report):
    result, _ = hostile
    page, names = open_report(result), result.run["strategies"][:3]
    key_figure = page.locator(".plot").first
    for row, name in enumerate(result.summary.query("not is_yardstick").nlargest(3, "profit_eur")["strategy"]):
        key_figure.evaluate("(plot, row) => Plotly.Fx.hover(plot, [{curveNumber: row, pointNumber: 0}])", row)
        sync_api.expect(key_figure.locator(".hovertext")).to_contain_text(name)
    assert set(names) <= set(key_figure.locator(".ytick").all_text_contents())

    schedule = page.locator("figure", has=page.get_by_role("heading", name="Energy schedule"))
    assert schedule.locator(".keys button").all_text_contents() == ["=1+1", "<!--<script>", "Bid"]
    shown_bid = "plot => plot.calcdata.findLast(([first]) => first.trace.visible === true).map(point => point.y)"
    for name in names[:2]:
        schedule.locator("select").select_option(label=name)
        bid_mw = result.bids["dam_mw"][result.bids["strategy"] == name]
        assert schedule.locator(".plot").evaluate(shown_bid)[:-1] == list(bid_mw)
    assert_drawn_at_both_widths(page, result)


def drawn_in(page, title):
    """The lines of one of the day's panels, by name."""
    plot = page.locator(".card", has=page.get_by_role("heading", name=title)).locator(".day-plot")
    return dict(plot.evaluate("plot => plot.data.map(trace => [trace.name, trace.y])"))


def assert_shows(page, result, strategy, day):
    page.wait_for_selector(f"#day[data-showing$='{day}']")
    sync_api.expect(page.locator(".story")).to_contain_text(f"'{strategy}' earned")
    periods, dispatch = (
        one.query("strategy == @strategy and day == @day", local_dict={"strategy": strategy, "day": day})
        for one in (result.periods, result.dispatch)
    )
    battery = dispatch[dispatch["asset"] == "battery"]
    for title, name, values in (
        ("Energy prices", "Day-ahead", periods["dam_price"]),
        ("Forecast against output", "wind forecast", periods["wind_forecast"]),
        ("Position against meter", "Meter", periods["metered_mw"]),
        ("Each asset's power", "battery", battery["power_mw"]),
        ("Charge", "battery", [battery["opening_stored_mwh"].iloc[0], *battery["stored_mwh"]]),
    ):
        assert drawn_in(page, title)[name][: len(values)] == pytest.approx(list(values), abs=0.01), title


@pytest.mark.slow
def test_the_headline_leads_to_the_cause_of_the_worst_day(backtested, open_report):
    page = open_report(backtested)
    leader = backtested.summary.query("not is_yardstick").nlargest(1, "profit_eur").iloc[0]
    page.get_by_role("link", name="Open the worst day").click()
    assert_shows(page, backtested, leader.strategy, leader.worst_day)
    story = page.locator(".story")
    sync_api.expect(story).to_be_in_viewport()
    sync_api.expect(story).to_contain_text(f"{leader.worst_profit_eur:,.0f} EUR on {leader.worst_day}")
    assert page.locator("tr.worst td").first.inner_text().lower() in story.inner_text()
    for table in page.locator(".accounts table").all():
        amounts = [int(text.replace(",", "")) for text in table.locator("td:nth-child(2)").all_inner_texts()]
        assert sum(amounts) == pytest.approx(leader.worst_profit_eur, abs=len(amounts))
    assert page.evaluate(FAULTS) == []

    # The day of 25 hours, for the last strategy in the page.
    page.locator("[name=strategy]").select_option(label="oracle (yardstick)")
    page.locator("[name=case]").select_option(index=2)
    page.get_by_role("button", name="Later").click()
    page.wait_for_selector("#day[data-showing='2 2025-10-26']")
    assert_shows(page, backtested, "oracle", "2025-10-26")
    page.locator("figure", has=page.get_by_role("heading", name="Daily profit")).locator(".point").last.click(
        force=True
    )
    page.wait_for_selector("#day:not([data-showing$='2025-10-26'])")
    page.evaluate("scrollTo(0, 0)")
    assert_drawn_at_both_widths(page, backtested)
    # Six days are compared, and the floor is known on the last two or three.
    floored = backtested.results.query("compared").dropna(subset="floor_eur")["day"].nunique()
    headings = page.locator("#part-1 thead").inner_text()
    assert "from 1 day" in headings and f"% of {floored} day" in headings


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title))


def rows_of(table):
    return table.locator("tbody tr").evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")


def test_a_day_shows_its_offers_by_keyboard_on_a_phone_and_on_paper(gated, open_report):
    page = open_report(gated)
    page.wait_for_selector("#day[data-showing]")
    offers = {name: figures for name, *figures in rows_of(page.locator(".offers"))}
    assert offers["aFRR, down"][:4] == ["D-1 09:00", "48.0", "24.0", "MW·h"]
    assert list(offers) == ["aFRR, down", "mFRR, down", "Day-ahead, sell", "IDA, sell"]
    automatic, manual = drawn_in(page, "aFRR: offered"), drawn_in(page, "mFRR: offered")
    assert (automatic["Offered"], automatic["Won"]) == ([-2] * 25, [-2] * 12 + [0] * 13)
    assert (automatic["Called"], manual["Called"]) == (list(hours(0, {3: -1})), list(hours(0, {5: -1})))
    assert drawn_in(page, "Energy traded at each gate") == {"Day-ahead": [6] * 24, "IDA": [1] * 24}
    assert drawn_in(page, "Reserve prices")["aFRR down"][11:13] == [30, 1]

    # Each market has one name and one figure, and they add up to the profit.
    markets = {name: figures for name, *figures in rows_of(page.locator("h3:text('Markets of') + p + .table"))}
    items = {name: figures for name, *figures in rows_of(page.locator(".accounts table").first)}
    assert markets["Day-ahead"][:2] == ["7,200", f"{7200 * 365.25 / 10:,.0f}"] and items["Day-ahead"][1] == "7,200"
    assert markets["Profit"][0] == f"{gated.summary['profit_eur'][0]:,.0f}"
    assert set(re.findall("(?i)[am]frr", page.locator("#part-1 ~ *:not(:has(li, pre))").evaluate_all(TEXT))) == {
        "aFRR",
        "mFRR",
    }

    plot, key = (
        card(page, "Reserve prices").locator(".day-plot"),
        card(page, "Reserve prices").locator(".keys button").first,
    )
    for shown in ("legendonly", True):
        key.press("Enter")
        assert plot.evaluate("plot => plot.data[0].visible") == shown
    plot.evaluate("plot => Plotly.relayout(plot, {'xaxis.range': [4.5, 7.5]})")
    sync_api.expect(plot.locator(".xtick")).to_have_text(["05:00", "06:00", "07:00"])

    earlier = page.get_by_role("button", name="Earlier")
    earlier.press("Enter")
    page.wait_for_selector("#day[data-showing$='2026-01-15']")
    page.keyboard.press("Enter")
    sync_api.expect(earlier).to_be_focused()
    assert "#day=2026-01-15" in page.url
    page.set_viewport_size(PHONE)
    page.reload()
    page.wait_for_selector("body[data-drawn] #day[data-showing$='2026-01-15']")
    sync_api.expect(page.locator(".story")).to_be_in_viewport()
    sync_api.expect(page.locator(".offers .more")).to_contain_text("more columns")
    assert page.evaluate(FAULTS) == []
    page.get_by_role("navigation").get_by_role("link", name="Assumptions").press("Enter")
    sync_api.expect(page.get_by_role("heading", name="Assumptions")).to_be_in_viewport()

    # This listener comes after the page's own, so it sees what the printer gets from the narrow window.
    page.evaluate(f"() => addEventListener('beforeprint', () => (window.printed = ({ON_PAPER})()))")
    page.pdf()
    assert page.evaluate("printed") == {"narrow": 0, "folded": 0}
    assert page.locator("details[open]").count() == 0
    page.emulate_media(media="print")
    assert page.locator(".controls").evaluate("bar => getComputedStyle(bar).position") == "static"
