"""The coefficients against the paper's received signals, simulated symbol by symbol, and published values."""

import numpy as np
import pytest

from jpalb_opt import Scenario, Site, draw_problem
from jpalb_opt.model.fading.correlation import local_scattering

BLOCKS = 60_000


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def steering(scenario, origin, point, rng=None):
    """a(φ, θ); with `rng`, one for each of many rays scattered around that direction."""
    x, y, z = point - origin
    spread = np.radians(scenario.angular_spread_deg) * rng.normal(size=(2, 50_000, 1)) if rng else (0, 0)
    phase = np.sin(np.arctan2(y, x) + spread[0]) * np.cos(np.arctan2(z, np.hypot(x, y)) + spread[1])
    return np.exp(1j * np.pi * np.arange(scenario.num_antennas) * phase)


def correlation(scenario, origin, point, rng):
    """E[a aᴴ] over the rays."""
    if scenario.fading == "uncorrelated":
        return np.eye(scenario.num_antennas)
    rays = steering(scenario, origin, point, rng)
    return rays.T @ rays.conj() / len(rays)


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def draw_channels(scenario, network, rng):
    """Channels and precoders (blocks, U, K, M) in physical units, from received pilots if they are estimated."""
    eye, noise = np.eye(scenario.num_antennas), scenario.noise_w
    shapes = [[correlation(scenario, ap, user, rng).T for ap in network.layout.aps_m] for user in network.users_m]
    covariance = network.gain[..., None, None] * np.array(shapes)
    h = known = np.einsum("ikmn,bikn->bikm", root(covariance), gaussian(rng, BLOCKS, *covariance.shape[:3]))
    if scenario.channel_estimate == "mmse":
        energy = scenario.pilot_power_w * (scenario.block_symbols - scenario.data_symbols)
        pilot = np.sqrt(energy) * h + np.sqrt(noise) * gaussian(rng, *h.shape)
        estimator = np.sqrt(energy) * covariance @ np.linalg.inv(energy * covariance + noise * eye)
        known = np.einsum("ikmn,bikn->bikm", estimator, pilot)
    w = known
    if scenario.precoder == "rzf":
        gram = (
            np.einsum("bikm,bikn->bkmn", known, known.conj()) + noise * scenario.num_users / scenario.max_power_w * eye
        )
        w = np.linalg.solve(gram, known.transpose(0, 2, 3, 1)).transpose(0, 3, 1, 2)
    square = np.sum(np.abs(w) ** 2, axis=-1, keepdims=True)
    return h, w / np.sqrt(square if scenario.precoder_norm == "unit" else square.mean(axis=0))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"precoder": "rzf"},
        {"channel_estimate": "mmse"},
        {"precoder": "rzf", "channel_estimate": "mmse", "precoder_norm": "expected"},
        {"fading": "local-scattering"},
        {"fading": "local-scattering", "channel_estimate": "mmse", "precoder_norm": "expected"},
        {"fading": "local-scattering", "channel_estimate": "mmse", "precoder": "rzf"},
    ],
    ids=lambda options: "-".join(options.values()) or "paper",
)
def test_both_sinrs_match_a_symbol_level_simulation(options):
    rng = np.random.default_rng(1)
    sizes = {"num_aps": 3, "num_users": 3, "area_m": 200, "clutter_db": -15, "pilot_power_w": 2e-4}
    scenario = Scenario(**sizes, fading_samples=40_000, **options)
    problem = draw_problem(scenario, 4)
    network, layout, noise, antennas = problem.network, problem.network.layout, scenario.noise_w, 4
    power = rng.uniform(0.02, 0.3, (3, 3))
    rho = np.sqrt(power)
    h, w = draw_channels(scenario, network, rng)
    symbols = np.exp(2j * np.pi * rng.integers(4, size=(BLOCKS, 3)) / 4)
    x = np.einsum("bikm,ik,bi->bkm", w, rho, symbols)

    # Users: what correlates with the symbol is signal, and the rest is disturbance.
    y = np.einsum("bikm,bkm->bi", h.conj(), x) + np.sqrt(noise) * gaussian(rng, BLOCKS, 3)
    gain = np.mean(y * symbols.conj(), axis=0)
    heard = np.abs(gain) ** 2 / np.mean(np.abs(y - gain * symbols) ** 2, axis=0)
    assert problem.user_sinr(power) == pytest.approx(heard, rel=0.05, abs=2e-3)

    # The full C matrices, off-diagonal entries included.
    link = np.einsum("bikm,bjkm->bijk", h.conj(), w)
    b = np.einsum("iik->ik", link.mean(axis=0))
    full = np.einsum("bijx,bijy->ijxy", link, link.conj()) / BLOCKS
    full[range(3), range(3)] -= b[:, :, None] * b[:, None].conj()
    by_matrices = np.abs(np.sum(b * rho, axis=1)) ** 2 / (np.einsum("jx,ijxy,jy->i", rho, full, rho).real + noise)
    assert problem.user_sinr(power) == pytest.approx(by_matrices, rel=0.04)
    assert problem.interference == pytest.approx(np.einsum("ijkk->ijk", full).real / noise, rel=0.08, abs=1e-3)

    # Sensing: echoes and clutter as received, and through the full A and B matrices.
    echo = clutter = top = bottom = 0
    for r, receiver in enumerate(layout.receivers_m):
        reflected = scattered = 0
        for k, ap in enumerate(layout.aps_m):
            path = np.outer(steering(scenario, receiver, layout.target_m), steering(scenario, ap, layout.target_m))
            reflected += np.sqrt(network.echo_gain[r, k]) * gaussian(rng, BLOCKS, 1) * (x[:, k] @ path.T)
            r_rx, r_tx = correlation(scenario, receiver, ap, rng), correlation(scenario, ap, receiver, rng)
            channel = root(r_rx) @ gaussian(rng, BLOCKS, antennas, antennas) @ root(r_tx).T
            scattered += np.sqrt(network.clutter_gain[r, k]) * np.einsum("bmn,bn->bm", channel, x[:, k])
            sent = w[:, :, k] * symbols[..., None]
            gram = np.einsum("bim,bjn->ijmn", sent.conj(), sent) / BLOCKS
            a_matrix = np.einsum("ijmn,mn->ij", gram, path.conj().T @ path)
            b_matrix = np.trace(r_rx) * np.einsum("ijmn,mn->ij", gram, r_tx.T)
            top += network.echo_gain[r, k] * (rho[:, k] @ a_matrix @ rho[:, k]).real
            bottom += network.clutter_gain[r, k] * (rho[:, k] @ b_matrix @ rho[:, k]).real
        echo += np.sum(np.abs(reflected) ** 2) / BLOCKS
        clutter += np.sum(np.abs(scattered + np.sqrt(noise) * gaussian(rng, BLOCKS, antennas)) ** 2) / BLOCKS
    assert bottom > 0.2 * antennas * 2 * noise, "the clutter must matter for this test to see it"
    assert problem.sensing_sinr(power) == pytest.approx(echo / clutter, rel=0.03)
    assert problem.sensing_sinr(power) == pytest.approx(top / (bottom + antennas * 2 * noise), rel=0.03)


def test_local_scattering_matches_the_cell_free_book():
    matrix = local_scattering(4, np.array(np.pi / 6), np.array(-np.pi / 12), np.radians(15))
    row = [1, 0.1104917941 + 0.7963649895j, -0.4094637240 + 0.0714273024j, 0.0048626698 - 0.1363292477j]
    assert matrix[0] == pytest.approx(row, abs=1e-8)
    assert matrix == pytest.approx(matrix.conj().T)


def test_local_scattering_holds_for_a_large_array_and_spread():
    azimuth, elevation = np.random.default_rng(0).normal([[0.4], [-0.2]], np.radians(40), (2, 400_000))
    sampled = [np.exp(1j * np.pi * lag * np.sin(azimuth) * np.cos(elevation)).mean() for lag in range(0, 32, 5)]
    row = local_scattering(32, np.array(0.4), np.array(-0.2), np.radians(40))[0]
    assert row[::5] == pytest.approx(sampled, abs=5e-3)


def test_mr_with_mmse_estimates_matches_the_cell_free_book():
    over_noise_db = np.array([[-10, -20, -30], [-25, -5, -15], [-18, -22, -12], [-30, -28, -8]]).T
    power_w = np.array([[300, 100, 50], [50, 400, 100], [100, 100, 200], [20, 30, 500]]).T / 1e3
    site = Site(gain=10 ** ((over_noise_db - 94) / 10))
    scenario = Scenario(
        **site.counts(), sensing=False, data_symbols=197, channel_estimate="mmse", precoder_norm="expected"
    )
    efficiency = 197 / 200 * np.log2(1 + draw_problem(scenario, site=site).user_sinr(power_w))
    assert efficiency == pytest.approx([2.125879943719, 2.167411242725, 2.772083644693], abs=1e-10)


def test_rzf_for_one_user_is_mrt():
    mrt, rzf = (draw_problem(Scenario(num_users=1, precoder=name, fading_samples=20_000)) for name in ("mrt", "rzf"))
    assert rzf.signal == pytest.approx(mrt.signal, rel=0.01)
    assert rzf.interference == pytest.approx(mrt.interference, rel=0.05)
