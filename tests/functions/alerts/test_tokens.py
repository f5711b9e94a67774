import pytest

from functions.alerts.tokens import ExpiredLinkError, LinkTarget, sign, verify
from functions.errors import NotFoundError

KEY, NOW_S = b"k" * 32, 1_800_000_000
LINK = LinkTarget("p-abcdefghjk-mnpqr", "abcdefg234")
TOKEN = sign(KEY, LINK, NOW_S)


def test_a_link_works_for_two_days():
    assert verify(KEY, TOKEN, NOW_S + 47.9 * 3600) == LINK
    assert LINK.patient == "p-abcdefghjk"
    with pytest.raises(ExpiredLinkError):
        verify(KEY, TOKEN, NOW_S + 48 * 3600)


def test_no_change_to_any_one_character_is_accepted():
    for place in range(len(TOKEN)):
        for other in {"", "a", "2", "A", "é", "aa"} - {TOKEN[place]}:
            with pytest.raises(NotFoundError):
                verify(KEY, TOKEN[:place] + other + TOKEN[place + 1 :], NOW_S)


def test_another_stacks_link_is_refused():
    with pytest.raises(NotFoundError):
        verify(b"other", TOKEN, NOW_S)
