"""A solid that overlaps the body at the start."""

import pytest
from facet_shapes import box, write_stl
from small_cases import block

import gpuelasto as ge
from gpuelasto.running.checking import check_case


@pytest.mark.parametrize(
    ("corners", "said"),
    [(box([0.3] * 3, [0.7] * 3), "lies within the body"), (box([-500] * 3, [500] * 3), "set solid.scale")],
)
def test_a_buried_solid_and_one_in_another_unit_are_refused(corners, said, tmp_path):
    with pytest.raises(ge.InputError, match=said):
        check_case(block(contact=[{"solid": {"file": write_stl(tmp_path / "a.stl", corners)}}]))
