import numpy as np
import pytest

from hptwin.design.network.cop import fit_cop
from hptwin.errors import InputError


def test_the_fit_recovers_a_plane_and_refits_without_size():
    # Size is independent of lift here, so dropping it moves its mean effect, 0.3, into the intercept.
    lift_k, size_kw = np.array([25.0, 25, 55, 55]), np.array([100.0, 500, 100, 500])
    fit = fit_cop(lift_k, 8 - 0.1 * lift_k + 0.001 * size_kw, size_kw, "sheet.csv")
    assert (fit.with_size.intercept, fit.with_size.per_k, fit.with_size.per_kw) == pytest.approx(
        (8, -0.1, 0.001)
    )
    assert fit.without_size.mse == pytest.approx(0.2**2)
    assert fit.at(np.array([10, 25, 60])) == pytest.approx([5.8, 5.8, 2.3])


@pytest.mark.parametrize(("lift_k", "text"), [([30, 30, 30], "two lifts"), ([20, 30, 40], "swapped")])
def test_points_that_fix_no_falling_line_are_refused(lift_k, text):
    with pytest.raises(InputError, match=f"sheet.csv.*{text}"):
        fit_cop(np.array(lift_k, dtype=float), np.array([3.0, 4, 5]), None, "sheet.csv")
