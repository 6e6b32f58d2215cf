"""Python takes any text for true, so "no" must be read as a word or refused."""

import numpy as np
import pytest

import pymanopt_multicast as pm

H = np.array([[[1, 1j], [1, 0]]])
NETWORK = pm.Network(H, [0, 0], power=1)
CALLS = {
    "per_antenna": lambda **x: pm.Network(H, [0, 0], power=1, **x),
    "refine_only": lambda **x: pm.solve(NETWORK, initial=np.ones((1, 2)), **x),
    "history": lambda **x: pm.solve(NETWORK, **x),
    "total": lambda **x: pm.min_power(NETWORK, **x),
    "duals": lambda **x: pm.solve_batch(H[None], [0, 0], power=1, **x),
    "return_errors": lambda **x: pm.solve_many([NETWORK], **x),
    "record": pm.LBFGS,
    "safeguards": pm.Dinkelbach,
    "refine": pm.ArmijoLineSearcher,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_switch_refuses_text(name):
    for value in (True, np.False_, 1):
        CALLS[name](**{name: value})
    with pytest.raises(ValueError, match=f"{name} must be True or False; found 'no'"):
        CALLS[name](**{name: "no"})


def test_a_file_s_switches_may_be_words(tmp_path):
    np.save(path := tmp_path / "h.npy", H[0] * [[1], [0]])

    def load(**options):
        with pytest.warns(UserWarning, match="all-zero"):
            return pm.load_networks(path, axes="user,antenna", power=1, **options)[0]

    for no, yes in (("no", "yes"), ("False", "TRUE"), (0, 1), (np.False_, True)):
        assert (load(per_antenna=no).per_antenna, load(per_antenna=yes).per_antenna) == (0, 1)
        assert (len(load(drop_missing=no).groups), len(load(drop_missing=yes).groups)) == (2, 1)
    with pytest.raises(ValueError, match="covariances must be yes or no"):
        pm.load_networks(path, axes="user,antenna", power=1, covariances="C")
