"""The marks and the list of the changes that the automatic model found."""

import numpy as np
from playwright.sync_api import expect


def test_changes_are_marked_and_listed_in_plain_words(visit):
    values = 100 + 2 * np.random.default_rng(0).normal(size=72)
    values[15] *= 2
    values[30:36] *= 0.4
    values[54:] *= 1.5
    months = np.datetime64("2018-01") + np.arange(72)
    user = (
        visit()
        .settle()
        .upload("month,sales\n" + "".join(f"{m},{v:.1f}\n" for m, v in zip(months, values, strict=True)))
    )
    expect(user.page.get_by_role("list", name="Changes").get_by_role("listitem")).to_contain_text(
        ["2019-04: the value was", "2020-07 to 2020-12: values were 60% below normal", "2022-07: the level rose by"]
    )
    expect(user.page.locator(".legend").first).to_contain_text("EpisodeLasting change")
    assert user.pixels("caution") > 100
