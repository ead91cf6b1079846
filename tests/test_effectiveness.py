import ht
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import dpsctl

IN_HT = {
    "counter": "counterflow",
    "co": "parallel",
    "cross-unmixed": "crossflow",
    "cross-unmixed-approximate": "crossflow approximate",
    "cross-cmin-mixed": "crossflow, mixed Cmin",
    "cross-cmax-mixed": "crossflow, mixed Cmax",
}
ARRANGEMENTS = [*IN_HT, "cross-both-mixed"]


@mp.workdps(120)
def textbook(n, c, arrangement):
    """The formulas as printed, with enough digits to survive their cancellation."""
    n, c = mp.mpf(n) + mp.mpf("1e-40"), mp.mpf(c) * (1 - mp.mpf("1e-35")) + mp.mpf("1e-40")
    if arrangement == "cross-unmixed":
        total, tails, terms = 0, [mp.mpf(1)] * 2, [mp.exp(-n), mp.exp(-c * n)]
        for k in range(1, int(2 * n) + 60):
            tails = [tail - term for tail, term in zip(tails, terms, strict=True)]
            terms = [terms[0] * n / k, terms[1] * c * n / k]
            total += tails[0] * tails[1]
        return float(total / (c * n))
    forms = {
        "counter": lambda: (1 - mp.exp(-n * (1 - c))) / (1 - c * mp.exp(-n * (1 - c))),
        "co": lambda: (1 - mp.exp(-n * (1 + c))) / (1 + c),
        "cross-unmixed-approximate": lambda: (
            1 - mp.exp(n ** mp.mpf("0.22") * (mp.exp(-c * n ** mp.mpf("0.78")) - 1) / c)
        ),
        "cross-cmin-mixed": lambda: 1 - mp.exp(-(1 - mp.exp(-c * n)) / c),
        "cross-cmax-mixed": lambda: (1 - mp.exp(-c * (1 - mp.exp(-n)))) / c,
        "cross-both-mixed": lambda: 1 / (1 / (1 - mp.exp(-n)) + c / (1 - mp.exp(-c * n)) - 1 / n),
    }
    return float(forms[arrangement]())


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_full_accuracy_at_the_limits(arrangement):
    ntus, ratios = [0, 1e-9, 0.3, 4, 1000], [0, 1e-12, 0.4, 1 - 1e-15, 1]
    expected = [[textbook(n, c, arrangement) for c in ratios] for n in ntus]
    assert_allclose(dpsctl.effectiveness(np.c_[ntus], ratios, arrangement), expected, rtol=1e-13, atol=1e-30)


@pytest.mark.parametrize("arrangement", IN_HT)
def test_agrees_with_ht_away_from_the_limits(arrangement):
    for n, c in np.random.default_rng(1).uniform([0.1, 0.1], [5, 0.9], (10, 2)):
        assert dpsctl.effectiveness(n, c, arrangement) == pytest.approx(
            ht.effectiveness_from_NTU(n, c, IN_HT[arrangement])
        )


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_inverse(arrangement):
    ntus, ratios = np.c_[[0, 1e-9, 0.3, 2.5]], [0, 0.4, 1 - 1e-15, 1]
    found = dpsctl.ntu(dpsctl.effectiveness(ntus, ratios, arrangement), ratios, arrangement)
    assert_allclose(found, ntus + np.zeros(4), rtol=1e-12)
    with pytest.raises(dpsctl.InputError, match="stays below"):
        dpsctl.ntu(1, 0.5, arrangement)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("counter", "counterflow"),
        ("co", "parallel"),
        ("cross-unmixed", "crossflow"),
        ("cross-1-mixed", "crossflow, mixed 1"),
        ("cross-2-mixed", "crossflow, mixed 2"),
        ("cross-both-mixed", "crossflow, mixed 1&2"),
    ],
)
@pytest.mark.parametrize("ratio", [0.3, 2.5])
def test_p_ntu(ours, theirs, ratio):
    expected = ht.temperature_effectiveness_basic(ratio, 0.7, theirs)
    assert dpsctl.temperature_effectiveness(0.7, ratio, ours) == pytest.approx(expected)
    assert dpsctl.temperature_ntu(expected, ratio, ours) == pytest.approx(0.7)


def test_lmtd_and_its_factor():
    assert dpsctl.effectiveness(0.3, 1 - 1e-15) == pytest.approx(0.230769, abs=5e-7)
    assert dpsctl.lmtd(90.1, 60.1, 20.2, 50.2) == pytest.approx(39.9, rel=1e-14)
    assert_allclose(dpsctl.lmtd([100, 100], [60, 30], 30, 40), [30 / np.log(2), 0])
    assert dpsctl.lmtd(100, 60, 20, 40, "co") == pytest.approx(60 / np.log(4))
    for arrangement in ARRANGEMENTS:
        drop = 80 * textbook(1.5, 0.6, arrangement)
        temperatures = 100, 100 - drop, 20, 20 + 0.6 * drop
        assert 1.5 * dpsctl.lmtd_factor(*temperatures, arrangement) * dpsctl.lmtd(*temperatures) == pytest.approx(drop)


@pytest.mark.parametrize(
    "call",
    [
        lambda: dpsctl.effectiveness(-1, 0.5),
        lambda: dpsctl.effectiveness(1, 1.5),
        lambda: dpsctl.effectiveness(np.nan, 0.5),
        lambda: dpsctl.effectiveness([1, 2], [0.1, 0.2, 0.3]),
        lambda: dpsctl.ntu(0.6, 1, "co"),
        lambda: dpsctl.ntu(0.6, 1, "cross-both-mixed"),
        lambda: dpsctl.lmtd(50, 40, 20, 60),
    ],
)
def test_impossible_arguments(call):
    with pytest.raises(dpsctl.InputError):
        call()
