"""A program written against a release keeps working. Lines may be added to the record, but never removed."""

from public_surface import RECORD, surface

RECORDED, PRESENT = set(RECORD.read_text().splitlines()), set(surface())


def test_nothing_public_has_gone_or_changed():
    assert sorted(RECORDED - PRESENT) == []


def test_nothing_became_public_by_accident():
    assert sorted(PRESENT - RECORDED) == [], "If these are meant to be public, run tests/public_surface.py"
