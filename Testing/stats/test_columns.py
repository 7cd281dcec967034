"""Dates and durations, as people's tables have them."""

from datetime import date

import pytest

import cmrep
from cmrep.stats.columns import Column


def read(name, *texts):
    rows = [{"id": str(index)} for index in range(len(texts))]
    column = Column(name, {str(index): text for index, text in enumerate(texts)}, ",")
    column.without_sentinels(rows, warnings := [])
    return column.values(rows), " ".join(warnings)


def test_a_year_of_two_digits_is_not_in_the_future():
    later = (date.today().year + 20) % 100
    values, warning = read("born", f"20-Jun-{later:02}", f"20-Jun-{(later + 30) % 100:02}")
    assert values[1] - values[0] == pytest.approx(30, abs=0.01)
    assert f"from {date.today().year - 80}-06-20" in warning
    with pytest.raises(cmrep.InputError, match="not clear in which centuries"):
        read("born", *(f"20-Jun-{(date.today().year + ahead) % 100:02}" for ahead in (2, -2)))


def test_durations_are_hours():
    values, warning = read("delay", "03:00:00", "26:30", "100:00:36")
    assert values == pytest.approx([3, 26.5, 100.01]) and "per hour" in warning


def test_serial_dates_do_not_pass_as_plain_numbers():
    assert "per day" in read("ScanDate", "44927", "45300")[1]
    assert not read("birthweight", "3400", "4100")[1] and not read("income", "44927", "45300")[1]
