import re

from hypothesis import given
from hypothesis import strategies as st

from idago_operator.api import names

WORD = st.from_regex(r"[A-Za-z0-9]([-A-Za-z0-9_.]{0,70}[a-z0-9])?", fullmatch=True)


@given(st.lists(WORD, min_size=1, max_size=4))
def test_names_are_valid_for_services(words):
    assert re.fullmatch(r"[a-z]([-a-z0-9]{0,61}[a-z0-9])?", names.object_name(*words))


def test_names_keep_their_words_apart():
    assert names.object_name("a-b", "c") != names.object_name("a", "b-c")
