import pytest

from hptwin.design.economics import annuity_factor


@pytest.mark.parametrize(("life", "factor"), [(15, 0.09868), (18, 0.08670), (20, 0.08024)])
def test_annuity_at_five_percent_over_twenty_years(life, factor):
    # 20 years is the plain recovery factor 0.05 / (1 - 1.05^-20). 15 years adds a replacement (1.05^-15)
    # and takes off the 10/15 of it that is left (× 1.05^-20): 0.08024 × 1.22976.
    assert annuity_factor(0.05, 20, life) == pytest.approx(factor, abs=5e-6)


@pytest.mark.parametrize("life", [7, 10, 20, 40])
def test_without_interest_an_asset_costs_its_straight_line_depreciation(life):
    assert annuity_factor(0, 20, life) == pytest.approx(1 / life)
