"""The banner that tells the reader of one alert's page about another, more urgent seizure."""

import pytest

from tests.support.alarms import alarm_at
from tests.support.alerts_harness import send_from_device, visit, with_device_and_team
from tests.support.seizures import detection


@pytest.fixture
def ada(harness, tmp_path, monkeypatch):
    return with_device_and_team(harness, tmp_path, monkeypatch)


@pytest.mark.parametrize("earlier", ["warning", "seizure"])
def test_the_link_of_an_earlier_alert_shows_an_ongoing_seizure_first(ada, earlier):
    send_from_device(
        ada, alarm_at(ada.now_s) if earlier == "warning" else detection(ada.now_s - 20, 20, "ended")
    )
    visit(ada, "answer=on-it&level=3")
    ada.run(600)
    assert "Possible seizure now" not in visit(ada)
    send_from_device(ada, detection(ada.now_s - 20))
    top = visit(ada).split("<h1>")[0]
    assert "<h2>Possible seizure now</h2><p>Ada &lt;b&gt; may be having a seizure." in top


def test_the_page_of_a_live_seizure_has_no_banner(ada):
    send_from_device(ada, detection(ada.now_s - 20))
    send_from_device(ada, detection(ada.now_s - 100, 20, "ended"))
    assert visit(ada).count("<section") == 1
