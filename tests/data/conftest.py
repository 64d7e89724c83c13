import warnings

import pytest

from rvppsim.errors import RvppsimWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RvppsimWarning)
        yield


@pytest.fixture(autouse=True)
def no_live_services(monkeypatch, tmp_path):
    """A test that starts no imitation of a service cannot reach the real one either."""
    for name in ("RVPPSIM_ENERGY_CHARTS_URL", "RVPPSIM_ENERGINET_URL"):
        monkeypatch.setenv(name, "nowhere")
    monkeypatch.delenv("ENTSOE_API_KEY", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def entsoe_document():
    """Build a market document from (tags of the series, start, end, minutes, {position: value})."""

    def build(*series, kind="A44", value_tag="price.amount", point_tags=""):
        body = ""
        for tags, start, end, minutes, values in series:
            points = "".join(
                f"<Point><position>{position}</position><{value_tag}>{value}</{value_tag}>{point_tags}</Point>"
                for position, value in values.items()
            )
            body += (
                f"<TimeSeries>{tags}<Period><timeInterval><start>{start}</start><end>{end}</end>"
                f"</timeInterval><resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
            )
        root = "Publication_MarketDocument"
        return f'<{root} xmlns="urn:iec62325.351"><type>{kind}</type>{body}</{root}>'

    return build
