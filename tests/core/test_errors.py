"""The pieces that messages are made of."""

from core.errors import listed


def test_a_list_of_names_is_cut_short_and_counts_the_rest():
    assert listed(["a", "b"], 2) == "'a', 'b'"
    assert listed(["a"] * 1202, 2) == "'a', 'a' and 1,200 more"
    assert listed(["x" * 1000]) == f"'{'x' * 40}...'"
