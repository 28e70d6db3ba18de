import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from softrod.runs.report.page import Page, format_value
from softrod.runs.report.plots import legend, plot_series, thinned

AWKWARD = r'<b a="1">$\oops$ & 軟</b>'


def test_text_stays_text_in_every_block():
    page = Page(AWKWARD, AWKWARD)
    page.heading(AWKWARD)
    page.paragraph(AWKWARD)
    page.note(AWKWARD)
    page.listing(AWKWARD, AWKWARD)
    page.headlines([(AWKWARD, AWKWARD, AWKWARD)])
    page.table([AWKWARD], [[AWKWARD]])
    with page.figure(AWKWARD) as (axes,):
        plot_series(axes, [0, 1], [1, 1000], label=AWKWARD)
        axes.set(title=AWKWARD, yscale="log", xticks=[0, 1], xticklabels=["a", AWKWARD])
        legend(axes)
    html = page.html()
    assert "<b " not in html
    assert html.count("&lt;b a=&quot;1&quot;&gt;") == 15
    drawing = ElementTree.fromstring(base64.b64decode(re.search('base64,(.*?)"', html)[1]))
    texts = list(drawing.itertext())
    assert texts.count(AWKWARD) == 3
    assert not any("mathdefault" in text for text in texts)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.012345, "0.0123"),
        (np.float32(70000.4), "70000"),
        (np.nan, "–"),
        (None, "–"),
        (np.True_, "yes"),
        (np.array([1.0, 2.5]), "1, 2.5"),
    ],
)
def test_values_read_well(value, text):
    assert format_value(value) == text


@given(st.integers(4, 5000), st.integers(0, 1000))
def test_thinning_keeps_peaks_gaps_and_ends(count, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=count)
    peak, dip, gap = random.choice(count, 3, replace=False)
    values[[peak, dip, gap]] = 9, -9, np.nan
    kept = thinned(values, bins=20)
    assert {0, count - 1, peak, dip, gap} <= set(kept)
    assert len(kept) <= 62
    assert (np.diff(kept) > 0).all()
