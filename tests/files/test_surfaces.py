"""A surface as papers store it: the users hear (Hd^H + Hr^H diag(phases) G) w."""

import channel_writers as write
import numpy as np
import pytest
from channel_writers import rayleigh
from numpy.testing import assert_allclose

import pymanopt_multicast as pm

HD, HR, G = rayleigh(3, 2, seed=1), rayleigh(5, 2, seed=2), rayleigh(5, 3, seed=3)
W, PHASES = rayleigh(1, 3, seed=4), np.exp(1j * np.arange(5))
ROWS = {"axes": "user,antenna", "convention": "transpose"}


@pytest.fixture
def load(tmp_path):
    def load(variables, **options):
        usual = {"axes": "antenna,user", "incident": "G", "reflected": "Hr", "power": 1}
        return pm.load_networks(write.mat5(tmp_path, variables), **usual | options)

    return load


def check(network, hd=HD, hr=HR, g=G):
    phases = PHASES[: len(g)]
    heard = (hd.conj().T + hr.conj().T @ np.diag(phases) @ g) @ W[0]
    assert_allclose(network.sinr(W, phases), np.abs(heard) ** 2)


def test_the_shapes_of_papers(load):
    networks = load({"Hd": HD, "Hr": HR, "G": G})
    check(networks[0])
    assert "(h^H + r^H diag(phases) G) w" in networks.describe()
    for g in (G, G.T):
        check(load({"Hd": HD.conj().T, "Hr": HR.conj().T, "G": g}, **ROWS)[0])


def test_a_transposed_g_may_or_may_not_be_conjugated(load):
    plain, conjugated = "G(antenna,element)", "conj(G(antenna,element))"
    with pytest.raises(ValueError, match="two readings") as error:
        load({"Hd": HD, "Hr": HR, "G": G.T})
    for source, g in ((plain, G.T), (conjugated, G.conj().T)):
        assert f'--incident "{source}"' in str(error.value)
        check(load({"Hd": HD, "Hr": HR, "G": g}, incident=source)[0])


@pytest.mark.parametrize("options", [{}, ROWS])
def test_a_square_g_needs_its_axes(load, options):
    hd, hr = (HD.conj().T, HR[:3].conj().T) if options else (HD, HR[:3])
    variables = {"Hd": hd, "Hr": hr, "G": G[:3]}
    with pytest.raises(ValueError, match=r"G\(element,antenna\)"):
        load(variables, **options)
    check(load(variables, incident="G(element,antenna)", **options)[0], hr=HR[:3], g=G[:3])


def test_no_direct_path(load):
    check(load({"Hr": HR.conj().T, "G": G}, **ROWS)[0], hd=0 * HD)
    check(load({"Hd": HD, "Hr": HR, "G": G}, variable="0")[0], hd=0 * HD)
    draws = np.dstack([2 * G, G])
    for hr in (HR, np.dstack([3 * HR, HR])):
        (network,) = load({"Hr": hr, "G": draws}, axes="antenna,user,draw", select="draw=1,user=1")
        check(network, hd=0 * HD[:, 1:], hr=HR[:, 1:])


def test_a_cap_passes_through_the_surface(load):
    ed, er = rayleigh(3, 1, seed=5), rayleigh(5, 1, seed=6)
    variables = {"Hd": HD, "Hr": HR, "G": G, "Ed": ed, "Er": er}
    with pytest.raises(ValueError, match=r"DIRECT\+REFLECTED"):
        load(variables, variable="Hd", cap="Ed=0.1")
    for cap, path in {"Ed+Er=0.1": er, "Ed+0=0.1": 0 * er}.items():
        (limit,) = load(variables, variable="Hd", cap=cap)[0].limits
        assert_allclose(limit.channels[0], ed.T)
        assert_allclose(limit.reflected, path.T)


def test_a_direct_path_of_one_number_is_not_left_out(load):
    hd, hr, g = HD[:1, :1], HR[:, :1], G[:, :1]
    (network,) = load({"Hd": hd, "Hr": hr, "G": g})
    assert_allclose(network.channels, hd[None])


@pytest.mark.parametrize("direct", [1, 0])
@pytest.mark.parametrize(
    ("whole", "g"), [("rx-antenna", G), ("subcarrier", G), ("subcarrier", rayleigh(5, 3, 4))]
)
def test_a_surface_with_receive_antennas_or_on_a_band(load, whole, g, direct):
    hd, hr = direct * rayleigh(2, 3, 4, seed=5), rayleigh(2, 5, 4, seed=6)
    options = ROWS | {"axes": f"user,antenna,{whole}", "whole": whole}
    networks = load({"Hd": hd, "Hr": hr, "G": g}, variable="Hd" if direct else "0", **options)
    each = np.broadcast_to(g.reshape(5, 3, -1), (5, 3, 4))
    heard = np.einsum("uak,a->uk", hd + np.einsum("unk,n,nak->uak", hr, PHASES, each), W[0])
    snr = np.abs(heard) ** 2
    expected = snr.sum(1) if whole == "rx-antenna" else np.exp(np.log1p(snr).mean(1)) - 1
    assert_allclose(networks[0].sinr(W, PHASES), expected)
    assert "mean SNR" in networks.describe()


def test_a_caps_subcarriers_are_not_taken_for_draws(tmp_path):
    h, e = (
        rayleigh(2, 3, 4, 5),
        rayleigh(1, 3, 5, seed=1),
    )  # with 2 draws, as 2 subcarriers are kept
    (_, network) = pm.load_networks(
        write.npz(tmp_path, {"H": h, "E": e.swapaxes(0, 1)}),
        **{"variable": "H", "axes": "draw,subcarrier,user,antenna", "whole": "subcarrier"},
        **{"select": "subcarrier=1:", "cap": "E=1", "power": 1},
    )
    assert_allclose(network.limits[0].channels, e[None, :, 1:])


def test_a_caps_last_axis_may_be_of_draws_or_of_receivers(tmp_path):
    e = rayleigh(3, 2, seed=1)
    path = write.mat5(tmp_path, {"H": rayleigh(3, 2, 4), "E": e})
    options = {"variable": "H", "axes": "antenna,draw,user", "power": 1}
    with pytest.raises(ValueError, match=r"(?s)two readings.*E\(antenna,user\).*E\(antenna,draw"):
        pm.load_networks(path, cap="E=1", **options)
    (limit,) = pm.load_networks(path, cap="E(antenna,user)=1", **options)[1].limits
    assert_allclose(limit.channels[0], e.T)


def test_subcarriers_and_receive_antennas_are_not_both_kept_whole(tmp_path):
    path = write.npy(tmp_path, {"H": rayleigh(2, 2, 2, 3)})
    options = {"axes": "user,subcarrier,rx-antenna,antenna", "power": 1}
    with pytest.raises(ValueError, match="never both"):
        pm.load_networks(path, whole="subcarrier,rx-antenna", **options)
    with pytest.raises(ValueError, match=r"--select subcarrier=0[^\n]*$"):
        pm.load_networks(path, whole="rx-antenna", **options)


@pytest.mark.parametrize("variable", ["Hd", "0"])
@pytest.mark.parametrize("select", ["subcarrier=1", "subcarrier=:", "subcarrier=1:3,draw=2:"])
@pytest.mark.parametrize("axes", ["draw", "subcarrier", "subcarrier,draw", "draw,subcarrier"])
def test_g_goes_with_the_users_by_the_names_of_its_axes(load, axes, select, variable):
    hd, hr, full = rayleigh(3, 2, 4, 6), rayleigh(5, 2, 4, 6), rayleigh(5, 3, 4, 6, seed=1)
    stored = {"draw": full[:, :, 0], "subcarrier": full[..., 0], "draw,subcarrier": full.mT}
    source = f"G(element,antenna,{axes})" if axes == "draw,subcarrier" else "G"
    options = {"axes": "antenna,user,subcarrier,draw", "incident": source, "variable": variable}
    options |= {"convention": "transpose", "select": select}
    networks = load({"Hd": hd.conj(), "Hr": hr.conj(), "G": stored.get(axes, full)}, **options)
    carriers = {"subcarrier=1": [1], "subcarrier=:": range(4)}.get(select, [1, 2])
    places = [(k, d) for k in carriers for d in range(6)][2 * ("draw" in select) :]
    for network, (k, d) in zip(networks, places, strict=True):
        g = full[..., k if "subcarrier" in axes else 0, d if "draw" in axes else 0]
        check(network, hd[..., k, d] * (variable == "Hd"), hr[..., k, d], g)


def test_a_cap_s_draws_are_not_taken_for_the_selected_subcarriers(tmp_path):
    def load(draws, cap):
        path = write.mat5(tmp_path, {"H": rayleigh(3, 2, 4, draws), "E": cap})
        options = {"axes": "antenna,user,subcarrier,draw", "select": "subcarrier=1"}
        return pm.load_networks(path, variable="H", cap="E=1", power=1, **options)

    cap = rayleigh(3, 2, 5, seed=1)
    assert_allclose([n.limits[0].channels[0] for n in load(5, cap)], cap.T)
    with pytest.raises(ValueError, match="two readings"):
        load(4, cap[..., :4])
    with pytest.raises(ValueError, match="sizes that fit"):
        load(6, cap)


@pytest.mark.parametrize("name", ["Hd", "Hr"])
def test_a_nan_on_either_path_is_a_missing_user(load, name):
    variables = {"Hd": np.dstack([HD, HD]), "Hr": np.dstack([HR, HR]), "G": G}
    variables[name][0, 1, 1] = np.nan
    with pytest.warns(UserWarning, match="draw 1, user 1: NaN"):
        whole = load(variables, axes="antenna,user,draw")
    check(whole[0])
    with pytest.raises(ValueError, match="NaN"):
        whole[1]
    with pytest.warns(UserWarning, match="Left out"):
        dropped = load(variables, axes="antenna,user,draw", drop_missing=True)
    check(dropped[1], HD[:, :1], HR[:, :1])
